// Package secret has a type for communities, passwords and tokens that keeps
// them out of logs and errors.
package secret

// Text masks itself wherever it is printed.
type Text struct {
	// A pointer, so that printing an enclosing struct's unexported field, which
	// bypasses String, still shows only an address.
	text *string
}

// New returns text as a secret.
func New(text string) Text { return Text{&text} }

// Reveal returns the text itself.
func (s Text) Reveal() string {
	if s.text == nil {
		return ""
	}
	return *s.text
}

// Empty reports whether there is no secret.
func (s Text) Empty() bool { return s.Reveal() == "" }

// String returns a mask.
func (s Text) String() string { return "<secret>" }

// MarshalText returns a mask.
func (s Text) MarshalText() ([]byte, error) { return []byte(s.String()), nil }
