package meter

import (
	"encoding/binary"
	"math"
	"strings"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
)

// The bulk tables' data. Their instances are all but endless, so a walk finds
// them only once it has named the attributes that it wants.
const (
	ActivityData oid.OID = "\x2b\x06\x01\x02\x01\x28\x02\x02\x01\x04" // 1.3.6.1.2.1.40.2.2.1.4
	PackageData  oid.OID = "\x2b\x06\x01\x02\x01\x28\x02\x03\x01\x05" // 1.3.6.1.2.1.40.2.3.1.5
)

// statusColumn is the column that every flow has.
const statusColumn = DataEntry + "\x03"

// columnOf returns the column with a FlowAttributeNumber's value.
func columnOf(attribute uint32) oid.OID {
	const flowStatus, flowTimeMark = 2, 3
	if attribute == flowStatus || attribute == flowTimeMark {
		attribute = flowStatus + flowTimeMark - attribute
	}
	return DataEntry.Child(attribute)
}

// packages is flowDataPackageTable. An attribute that a flow lacks is NULL.
type packages struct{ data simulate.View }

// selector returns the attributes that a name asks for, and the index of flowDataTable after them.
func (packages) selector(name oid.OID) (attributes []uint32, index oid.Suffix) {
	if !name.Under(PackageData) {
		return nil, ""
	}
	n, index := name.After(PackageData).Next()
	for range n {
		if index == "" {
			return nil, ""
		}
		var attribute uint32
		attribute, index = index.Next()
		attributes = append(attributes, attribute)
	}
	return attributes, index
}

func (p packages) Get(name oid.OID) snmp.Varbind {
	attributes, index := p.selector(name)
	if attributes == nil || !p.data.Get(statusColumn.Join(index)).Type.HasValue() {
		return snmp.Varbind{Name: name, Type: snmp.NoSuchObject}
	}
	var values []byte
	for _, attribute := range attributes {
		v := p.data.Get(columnOf(attribute).Join(index))
		if !v.Type.HasValue() {
			v.Type = snmp.Null
		}
		v.Name = oid.Zero
		const beforeValue = 5 // the short header of a varbind, and the name 0.0
		values = append(values, snmp.AppendVarbind(nil, v)[beforeValue:]...)
	}
	return simulate.Text(name, string(snmp.AppendElement(nil, 0x30, string(values))))
}

func (p packages) Next(name oid.OID) snmp.Varbind {
	attributes, index := p.selector(name)
	next := p.data.Next(statusColumn.Join(index))
	if attributes == nil || next.Type == snmp.EndOfMibView || !next.Name.Under(statusColumn) {
		return snmp.Varbind{Name: name, Type: snmp.EndOfMibView}
	}
	return p.Get(name[:len(name)-len(index)].Join(next.Name.After(statusColumn)))
}

// activity is flowColumnActivityTable.
type activity struct{ data simulate.View }

func (a activity) Get(name oid.OID) snmp.Varbind {
	missing := snmp.Varbind{Name: name, Type: snmp.NoSuchObject}
	if !name.Under(ActivityData) {
		return missing
	}
	attribute, index := name.After(ActivityData).Next()
	v := a.data.Get(columnOf(attribute).Join(index))
	if !v.Type.HasValue() {
		return missing
	}
	const most, longestItem = 1000, 25
	var data []byte
	for marked, _ := v.Name.Parent(); v.Type.HasValue() && v.Name.Under(marked) && len(data) < most-longestItem; v = a.data.Next(v.Name) {
		if _, flow := v.Name.Parent(); flow <= math.MaxUint16 {
			data = appendItem(binary.BigEndian.AppendUint16(data, uint16(flow)), attribute, v)
		}
	}
	return simulate.Text(name, string(append(data, 0, 0)))
}

func appendItem(data []byte, attribute uint32, v snmp.Varbind) []byte {
	const flowIndex, sourceInterface, destInterface = 1, 4, 14
	switch {
	case v.Type == snmp.OctetString:
		text := strings.TrimRight(v.Octets, "\x00")
		return append(append(data, byte(len(text))), text...)
	case v.Type == snmp.Integer && attribute != flowIndex && attribute != sourceInterface && attribute != destInterface:
		return append(data, byte(v.Number))
	}
	return binary.BigEndian.AppendUint32(data, uint32(v.Number))
}

func (a activity) Next(name oid.OID) snmp.Varbind {
	if name.Under(ActivityData) {
		attribute, index := name.After(ActivityData).Next()
		column := columnOf(attribute)
		if next := a.data.Next(column.Join(index)); next.Type != snmp.EndOfMibView && next.Name.Under(column) {
			return a.Get(ActivityData.Child(attribute).Join(next.Name.After(column)))
		}
	}
	return snmp.Varbind{Name: name, Type: snmp.EndOfMibView}
}
