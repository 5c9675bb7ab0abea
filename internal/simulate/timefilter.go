package simulate

import (
	"cmp"
	"math"
	"slices"
	"sync"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

// TimeFilter is a View of a table that has a TimeFilter in its index (RFC 4502
// sections 6 and 8): a row is there under each time mark up to the sysUpTime
// of its last change. Set the fields before use. It is safe for concurrent use.
type TimeFilter struct {
	// Entry is the OID of the conceptual row.
	Entry oid.OID
	// Before is how many arcs of the index come before the time mark.
	Before int
	// OnePass never moves on to a later time mark. Without it, a walk repeats the
	// rows under each, as traditional agents do.
	OnePass bool

	mu      sync.RWMutex
	columns []uint32
	rows    []timedRow
}

type timedRow struct {
	before, after oid.Suffix
	changed       uint32
	values        map[uint32]snmp.Varbind
}

// Put adds or replaces the row whose index, without the time mark, is given.
// changed is sysUpTime, and each value is named by its column: Entry and one arc.
func (t *TimeFilter) Put(index oid.Suffix, changed uint32, values ...snmp.Varbind) {
	t.mu.Lock()
	defer t.mu.Unlock()
	r := timedRow{changed: changed, values: make(map[uint32]snmp.Varbind, len(values))}
	r.before, r.after = t.cut(index)
	for _, v := range values {
		_, column := v.Name.Parent()
		r.values[column] = v
		if i, known := slices.BinarySearch(t.columns, column); !known {
			t.columns = slices.Insert(t.columns, i, column)
		}
	}
	if i, known := t.search(r.before, r.after); known {
		t.rows[i] = r
	} else {
		t.rows = slices.Insert(t.rows, i, r)
	}
}

// Delete removes a row.
func (t *TimeFilter) Delete(index oid.Suffix) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if i, known := t.search(t.cut(index)); known {
		t.rows = slices.Delete(t.rows, i, i+1)
	}
}

// Clear removes every row, as a reboot or a wrap of sysUpTime does.
func (t *TimeFilter) Clear() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.rows = nil
}

func (t *TimeFilter) cut(index oid.Suffix) (before, rest oid.Suffix) {
	rest = index
	for range t.Before {
		_, rest = rest.Next()
	}
	return index[:len(index)-len(rest)], rest
}

func (t *TimeFilter) search(before, after oid.Suffix) (int, bool) {
	return slices.BinarySearchFunc(t.rows, timedRow{before: before, after: after}, func(a, b timedRow) int {
		return cmp.Or(oid.Compare(a.before, b.before), oid.Compare(a.after, b.after))
	})
}

// position is a name under Entry, taken apart. What the name lacks is zero.
type position struct {
	column, mark  uint32
	before, after oid.Suffix
}

func (t *TimeFilter) locate(name oid.OID) (p position) {
	var rest oid.Suffix
	p.column, rest = name.After(t.Entry).Next()
	p.before, rest = t.cut(rest)
	p.mark, p.after = rest.Next()
	return p
}

// Get returns an instance, unless its row last changed before its time mark.
func (t *TimeFilter) Get(name oid.OID) snmp.Varbind {
	t.mu.RLock()
	defer t.mu.RUnlock()
	if !name.Under(t.Entry) {
		return snmp.Varbind{Name: name, Type: snmp.NoSuchObject}
	}
	p := t.locate(name)
	if !slices.Contains(t.columns, p.column) {
		return snmp.Varbind{Name: name, Type: snmp.NoSuchObject}
	}
	if i, known := t.search(p.before, p.after); known {
		if v, ok := t.instance(t.rows[i], p.column, p.mark); ok {
			return v
		}
	}
	return snmp.Varbind{Name: name, Type: snmp.NoSuchInstance}
}

// Next returns the instance that follows the name.
func (t *TimeFilter) Next(name oid.OID) snmp.Varbind {
	t.mu.RLock()
	defer t.mu.RUnlock()
	end := snmp.Varbind{Name: name, Type: snmp.EndOfMibView}
	var p position
	if name.Under(t.Entry) {
		p = t.locate(name)
	} else if oid.Compare(name, t.Entry) > 0 {
		return end
	}
	for _, column := range t.columns {
		if column < p.column {
			continue
		}
		if column > p.column {
			p = position{column: column}
		}
		if v, ok := t.nextInColumn(p); ok {
			return v
		}
	}
	return end
}

// nextInColumn looks at the rest of p's time mark, then at the next mark, and
// then at mark 0 of the rows whose index differs before the mark.
func (t *TimeFilter) nextInColumn(p position) (snmp.Varbind, bool) {
	i, known := t.search(p.before, p.after)
	if known {
		i++
	}
	v, end, ok := t.scan(i, p)
	if !ok && !t.OnePass && p.mark < math.MaxUint32 {
		p.mark++
		i, _ = t.search(p.before, "")
		v, _, ok = t.scan(i, p)
	}
	for ; !ok && end < len(t.rows); end++ {
		v, ok = t.instance(t.rows[end], p.column, 0)
	}
	return v, ok
}

// scan returns the first instance from row i on, or where the rows with p.before end.
func (t *TimeFilter) scan(i int, p position) (v snmp.Varbind, end int, ok bool) {
	for ; !ok && i < len(t.rows) && t.rows[i].before == p.before; i++ {
		v, ok = t.instance(t.rows[i], p.column, p.mark)
	}
	return v, i, ok
}

func (t *TimeFilter) instance(r timedRow, column, mark uint32) (v snmp.Varbind, ok bool) {
	if r.changed < mark {
		return v, false
	}
	if v, ok = r.values[column]; ok {
		v.Name = v.Name.Join(r.before + Index(mark) + r.after)
	}
	return v, ok
}
