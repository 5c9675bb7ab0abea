// Package textfile reads text as editors, spreadsheets and old vendors save it.
package textfile

import (
	"bytes"
	"encoding/binary"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

const bom = "\ufeff"

// Decode returns data as UTF-8 with LF line ends, without a byte order mark or
// the ^Z that DOS ended files with. It recognises UTF-16 and UTF-32, marked or
// not. Other bytes that are not UTF-8 are read as Windows-1252; no file says
// which code page it uses, so guessed is then true.
func Decode(data []byte) (text string, guessed bool) {
	if width, order := wideEncoding(data); width > 1 {
		text = decodeWide(data, width, order)
	} else if guessed = !utf8.Valid(data); guessed {
		text = decodeMixed(data)
	} else {
		text = string(data)
	}
	text = strings.TrimLeft(text, bom)
	if strings.Contains(text, "\r") {
		// CR CR LF is what a CRLF file becomes when it is converted again.
		text = strings.ReplaceAll(text, "\r\r\n", "\n")
		text = strings.ReplaceAll(text, "\r\n", "\n")
		text = strings.ReplaceAll(text, "\r", "\n")
	}
	if body := strings.TrimRight(text, "\n"); strings.HasSuffix(body, "\x1a") {
		text = strings.TrimRight(body, "\x1a")
	}
	return text, guessed
}

// wideEncoding returns the size of a code unit and its byte order. Without a
// mark it goes by the zero bytes, which mostly Latin text has in fixed places.
func wideEncoding(data []byte) (width int, order binary.ByteOrder) {
	switch {
	case bytes.HasPrefix(data, []byte{0xff, 0xfe, 0, 0}):
		return 4, binary.LittleEndian
	case bytes.HasPrefix(data, []byte{0, 0, 0xfe, 0xff}):
		return 4, binary.BigEndian
	case bytes.HasPrefix(data, []byte{0xff, 0xfe}):
		return 2, binary.LittleEndian
	case bytes.HasPrefix(data, []byte{0xfe, 0xff}):
		return 2, binary.BigEndian
	}
	sample := data[:min(len(data), 4096)]
	var zeros [4]int
	for i, b := range sample {
		if b == 0 {
			zeros[i%4]++
		}
	}
	quads, even, odd := len(sample)/4, zeros[0]+zeros[2], zeros[1]+zeros[3]
	switch {
	case quads > 0 && zeros[3] == quads && 2*zeros[2] > quads && 2*zeros[0] < quads:
		return 4, binary.LittleEndian
	case quads > 0 && zeros[0] == quads && 2*zeros[1] > quads && 2*zeros[3] < quads:
		return 4, binary.BigEndian
	case 8*odd > len(sample) && odd > 4*even:
		return 2, binary.LittleEndian
	case 8*even > len(sample) && even > 4*odd:
		return 2, binary.BigEndian
	}
	return 1, nil
}

func decodeWide(data []byte, width int, order binary.ByteOrder) string {
	out := make([]byte, 0, len(data)/width+utf8.UTFMax)
	for ; len(data) >= width; data = data[width:] {
		r := rune(order.Uint16(data))
		if width == 4 {
			r = rune(order.Uint32(data))
		} else if utf16.IsSurrogate(r) && len(data) >= 4 {
			if r = utf16.DecodeRune(r, rune(order.Uint16(data[2:]))); r != utf8.RuneError {
				data = data[2:]
			}
		}
		out = utf8.AppendRune(out, r)
	}
	// A tool that knows only bytes may have added its own ending.
	if rest := bytes.Trim(data, "\r\n\x1a"); len(rest) > 0 {
		out = utf8.AppendRune(out, utf8.RuneError)
	}
	return string(out)
}

// decodeMixed keeps what is UTF-8, since a file may have passed through two editors.
func decodeMixed(data []byte) string {
	out := make([]byte, 0, len(data)+len(data)/16)
	for len(data) > 0 {
		r, size := utf8.DecodeRune(data)
		if r == utf8.RuneError && size == 1 {
			r = charmap.Windows1252.DecodeByte(data[0])
		}
		out, data = utf8.AppendRune(out, r), data[size:]
	}
	return string(out)
}
