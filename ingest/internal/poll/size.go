package poll

import (
	"fmt"
	"slices"

	"github.com/mibflow/mibflow/internal/snmp"
)

// Size is the most that one request of a walk asks for.
type Size struct {
	Varbinds    int
	Repetitions int  // 0 means GETNEXT
	Narrow      bool // it holds only one name
}

// smallest is the request that every agent can answer.
var smallest = Size{Varbinds: 1, Narrow: true}

func (z Size) String() string {
	switch {
	case z == smallest:
		return "GETNEXT of 1 value"
	case z.Repetitions == 0:
		return fmt.Sprintf("GETNEXT of %d values", z.Varbinds)
	case z.Narrow:
		return fmt.Sprintf("GETBULK of %d values, from one column", z.Varbinds)
	}
	return fmt.Sprintf("GETBULK of %d values", z.Varbinds)
}

func (z Size) rank() int {
	if z.Narrow {
		return 2*z.Varbinds - 1
	}
	return 2 * z.Varbinds
}

// ladder lists the sizes to try, from the largest down.
type ladder []Size

func (a *Agent) ladder(version snmp.Version) (sizes ladder) {
	most := a.MaxRepetitions
	if version == snmp.V1 || a.GetNextOnly {
		sizes = ladder{{Varbinds: min(maxNames, maxLanes*most)}}
		for _, n := range []int{25, 10, 4} {
			if n < sizes[0].Varbinds {
				sizes = append(sizes, Size{Varbinds: n})
			}
		}
		return append(sizes, smallest)
	}
	counts := []int{maxLanes * most, 2 * most, most, 50, 25, 10, 5, 2}
	slices.Sort(counts)
	for _, n := range slices.Backward(slices.Compact(counts)) {
		if n > 2 && n <= maxLanes*most {
			sizes = append(sizes, Size{Varbinds: n, Repetitions: min(n, most)})
		}
		if n > 1 && n <= most {
			sizes = append(sizes, Size{Varbinds: n, Repetitions: n, Narrow: true})
		}
	}
	return append(sizes, smallest)
}

func (l ladder) stepOf(limit Size) int {
	return max(slices.IndexFunc(l, func(z Size) bool { return z.rank() <= limit.rank() }), 0)
}
