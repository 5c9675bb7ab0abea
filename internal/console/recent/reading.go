package recent

import (
	"math"

	"github.com/cespare/xxhash/v2"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/naming"
	"github.com/mibflow/mibflow/internal/oid"
)

const (
	ifEntry  oid.OID = "\x2b\x06\x01\x02\x01\x02\x02\x01"     // 1.3.6.1.2.1.2.2.1
	ifXEntry oid.OID = "\x2b\x06\x01\x02\x01\x1f\x01\x01\x01" // 1.3.6.1.2.1.31.1.1.1

	ethernetCsmacd = 6
)

// The columns that rates rest on. The first four are in the order of a Point's rates.
const (
	ifInOctets = iota
	ifOutOctets
	ifInErrors
	ifOutErrors
	ifHCInOctets
	ifHCOutOctets
	ifIndex
	ifType
	ifSpeed
	ifHighSpeed
	ifCounterDiscontinuityTime
	ifDescr
	ifName
	columnCount
)

var columnOf = map[oid.OID]int{
	ifEntry + "\x01": ifIndex, ifEntry + "\x02": ifDescr, ifEntry + "\x03": ifType, ifEntry + "\x05": ifSpeed,
	ifEntry + "\x0a": ifInOctets, ifEntry + "\x0e": ifInErrors, ifEntry + "\x10": ifOutOctets, ifEntry + "\x14": ifOutErrors,
	ifXEntry + "\x01": ifName, ifXEntry + "\x06": ifHCInOctets, ifXEntry + "\x0a": ifHCOutOctets, ifXEntry + "\x0f": ifHighSpeed,
	ifXEntry + "\x13": ifCounterDiscontinuityTime,
}

// reading is those columns of one row, as octets. One that the row lacks is empty.
type reading [columnCount]string

// columnCache says where the columns are in the last shape, which the next row is likely to have.
type columnCache struct {
	shape *batch.Shape
	cuts  []cut
}

// cut skips some octets, and takes a field. Its column is -1 if only its length is needed.
type cut struct {
	skip, column int
	batch.Type
}

// read reports whether the row is a port's, and has a counter.
func (c *columnCache) read(row *batch.Row, r *reading) bool {
	shape := row.Shape
	if shape.Layout != batch.Indexed || shape.Note != nil || shape.Entry != ifEntry && shape.Entry != ifXEntry {
		return false
	}
	if shape != c.shape {
		c.learn(shape)
	}
	*r = reading{}
	data := row.Data
	for _, s := range c.cuts {
		var value string
		if _, value, data = s.Cut(data[s.skip:]); s.column >= 0 {
			r[s.column] = value
		}
	}
	return r[ifIndex] != "" && [ifIndex]string(r[:ifIndex]) != [ifIndex]string{}
}

func (c *columnCache) learn(shape *batch.Shape) {
	c.shape, c.cuts = shape, c.cuts[:0]
	skip := 0
	for i, f := range shape.Fields {
		column, wanted := columnOf[f.Object]
		isText := column == ifDescr || column == ifName
		// A device may give an object any type, and ifIndex a value that is not the row's.
		if !wanted || isText != (f.Type.Width() == 0) || column == ifIndex && i >= shape.Index {
			column = -1
		}
		if column < 0 && f.Type.Width() > 0 {
			skip += f.Type.Width()
			continue
		}
		c.cuts, skip = append(c.cuts, cut{skip, column, f.Type}), 0
	}
}

// counter returns the wider of the columns that a rate may come from.
func (r *reading) counter(rate int) string {
	if rate <= ifOutOctets && r[ifHCInOctets+rate] != "" {
		return r[ifHCInOctets+rate]
	}
	return r[rate]
}

// Speed is in bits a second, and 0 if it is not known. ifSpeed is the more exact, as far as it goes (RFC 2863 section 3.1.7).
func Speed(ifSpeed, ifHighSpeed uint64) float64 {
	if ifSpeed == 0 || ifSpeed == math.MaxUint32 || ifHighSpeed > math.MaxUint32/1_000_000 {
		return float64(ifHighSpeed) * 1e6
	}
	return float64(ifSpeed)
}

// limit is the speed that a port can't exceed, or 0. Loopbacks, tunnels and the like state speeds that are only for routing.
func (r *reading) limit() float64 {
	if r[ifType] != "" && naming.Number(r[ifType]) != ethernetCsmacd {
		return 0
	}
	return Speed(naming.Number(r[ifSpeed]), naming.Number(r[ifHighSpeed]))
}

// marks returns a hash of each column whose change starts the counters anew, or 0 where the row lacks it.
func (r *reading) marks() (marks [3]uint32) {
	for i, value := range r[ifCounterDiscontinuityTime:] {
		if value != "" {
			marks[i] = uint32(xxhash.Sum64String(value)) | 1
		}
	}
	return marks
}
