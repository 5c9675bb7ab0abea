package outbox

// maxID keeps IDs exact in a reader that holds numbers as doubles, as JSON's do.
const maxID = 1<<53 - 1

// FoldID makes an ID of any number. It is never 0, which stands for none.
func FoldID(n uint64) uint64 { return max(n&maxID, 1) }

// NextID returns an ID for a new observation. IDs count up from a random start,
// so that nodes and restarts don't repeat each other's, and go round after maxID.
func (o *Outbox) NextID() uint64 { return o.lastID.Add(1)%maxID + 1 }
