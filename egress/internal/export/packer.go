package export

import (
	"time"

	"github.com/mibflow/mibflow/internal/ipfix"
)

// packer decides where messages end.
type packer struct {
	writer ipfix.Writer
	size   int
	out    *Output
	// partial says that only the messages that hold templates or options are reliable.
	partial, vital bool
}

func (p *packer) start(out *Output, now time.Time) {
	out.Runs, out.Parts, out.Counts = out.Runs[:0], out.Parts[:0], Counts{}
	p.out, p.writer.Buffer = out, out.Messages[:0]
	// RFC 7011 section 8.2 orders templates by export time, so it must not follow a clock that steps back.
	p.writer.ExportTime = max(p.writer.ExportTime, uint32(now.Unix()))
}

func (p *packer) finish() {
	p.endMessage()
	p.out.Next = ipfix.Header{Domain: p.writer.Domain, Sequence: p.writer.Sequence}
	p.out.Messages, p.writer.Buffer, p.out = p.writer.Buffer, nil, nil
}

// room returns the size of the largest record that fits a message.
func (p *packer) room() int { return p.size - ipfix.MessageHeader - ipfix.SetHeader }

// reserve ends the message unless it has room for this many more octets.
func (p *packer) reserve(size int) {
	if p.writer.Len()+size > p.size {
		p.endMessage()
	}
}

// put adds a record. One that fits no message gets a larger one to itself.
func (p *packer) put(set uint16, record []byte) {
	if p.writer.LenWith(set, len(record)) > p.size {
		p.endMessage()
	}
	p.writer.Add(set, record)
}

// putVital adds a record that later ones depend on.
func (p *packer) putVital(set uint16, record []byte) {
	p.put(set, record)
	p.vital = true
}

func (p *packer) endMessage() {
	size := p.writer.Len()
	if size == 0 {
		return
	}
	p.writer.End()
	out := p.out
	if out.Counts.Messages++; size > p.size {
		out.Counts.Oversize++
	}
	run := Run{End: len(p.writer.Buffer), Reliable: p.vital || !p.partial}
	if last := len(out.Runs) - 1; last >= 0 && out.Runs[last].Reliable == run.Reliable {
		out.Runs[last] = run
	} else {
		out.Runs = append(out.Runs, run)
	}
	p.vital = false
}
