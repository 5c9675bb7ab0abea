package rfc8038

// ProblemKind says what a problem cost. It suits a metric's label.
type ProblemKind string

// The kinds of problem.
const (
	Malformed   ProblemKind = "malformed"   // a message was discarded whole, as invalid or over a limit
	Undecodable ProblemKind = "undecodable" // a template or an OID is missing, so a part was not understood
	Gap         ProblemKind = "gap"         // the sequence numbers show that records never came
	Irregular   ProblemKind = "irregular"   // the exporter broke a rule, and nothing is lost
	Failed      ProblemKind = "failed"      // the session cannot be read any further
)

// Problem is a fault in what an exporter sent. Decoding can go on after any but a
// Failed one.
type Problem struct {
	Kind     ProblemKind
	Exporter string // the Decoder's
	Text     string // for a person: says where, and is safe on a terminal

	cause error
}

// Error returns the text, after the exporter if there is one.
func (p Problem) Error() string {
	if p.Exporter == "" {
		return p.Text
	}
	return p.Exporter + ": " + p.Text
}

// Unwrap returns the cause of a Failed problem: the reader's own error, or one
// that matches [io.ErrUnexpectedEOF] if the input ends inside a message.
func (p Problem) Unwrap() error { return p.cause }
