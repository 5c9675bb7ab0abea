package textfile

import (
	"strings"
	"testing"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

func TestUnicodeEncodings(t *testing.T) {
	const want = "name,site\nr1,Zürich 東京 𝄞\n"
	for name, e := range map[string]encoding.Encoding{
		"UTF-8":           unicode.UTF8,
		"UTF-8 marked":    unicode.UTF8BOM,
		"UTF-16LE":        unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		"UTF-16BE":        unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		"UTF-16LE marked": unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE marked": unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		"UTF-32LE":        utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM),
		"UTF-32BE":        utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM),
		"UTF-32LE marked": utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
		"UTF-32BE marked": utf32.UTF32(utf32.BigEndian, utf32.UseBOM),
	} {
		data, err := e.NewEncoder().Bytes([]byte(strings.ReplaceAll(want, "\n", "\r\n")))
		if err != nil {
			t.Fatal(err)
		}
		if got, guessed := Decode(data); got != want || guessed {
			t.Errorf("%s: got %q, guessed %v", name, got, guessed)
		}
	}
}

func TestBytes(t *testing.T) {
	for _, c := range []struct {
		in, want string
		guessed  bool
	}{
		{"", "", false},
		{"a\rb\r\nc\r\r\nd\n\n", "a\nb\nc\nd\n\n", false},
		{"a\r\n\x1a", "a\n", false},
		{"a\n\x1a\r\n", "a\n", false},
		{"a\x00b and more text", "a\x00b and more text", false},
		{"Z\xfcrich \x80", "Zürich €", true},
		{"\xef\xbb\xbfZürich Z\xfcrich", "Zürich Zürich", true},
		{"\xff\xfea\x00b", "a\ufffd", false},
	} {
		if got, guessed := Decode([]byte(c.in)); got != c.want || guessed != c.guessed {
			t.Errorf("Decode(%q) = %q, %v; want %q, %v", c.in, got, guessed, c.want, c.guessed)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte("\xff\xfe\x00\xd8a\x00"))
	f.Add([]byte("a\x00\x00\x00\xff\xff\xff\x00\r"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if text, _ := Decode(data); !utf8.ValidString(text) || strings.Contains(text, "\r") {
			t.Fatalf("Decode(%q) = %q", data, text)
		}
	})
}
