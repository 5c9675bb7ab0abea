package rfc8038

import (
	_ "embed"
	"fmt"
	"strconv"
	"strings"
	"sync"

	"github.com/mibflow/mibflow/internal/naming"
	"github.com/mibflow/mibflow/internal/oid"
)

// elementID has the enterprise number above the element's own 16 bits, so that
// an IANA element is just its number.
type elementID uint64

const (
	ingressInterface              elementID = 10
	egressInterface               elementID = 14
	templateID                    elementID = 145
	flowID                        elementID = 148
	paddingOctets                 elementID = 210
	informationElementIndex       elementID = 287
	informationElementID          elementID = 303
	observationTimeSeconds        elementID = 322
	observationTimeNanoseconds    elementID = 325
	informationElementDataType    elementID = 339
	informationElementDescription elementID = 340
	informationElementName        elementID = 341
	privateEnterpriseNumber       elementID = 346
	originalExporterIPv4Address   elementID = 403
	originalExporterIPv6Address   elementID = 404
	mibObjectValueInteger         elementID = 434
	mibObjectValueCounter         elementID = 439
	mibObjectValueTable           elementID = 443
	mibObjectValueRow             elementID = 444
	mibObjectIdentifier           elementID = 445
	mibSubIdentifier              elementID = 446
	mibIndexIndicator             elementID = 447
	mibCaptureTimeSemantics       elementID = 448
	mibContextEngineID            elementID = 449
	mibContextName                elementID = 450
	mibObjectName                 elementID = 451
	mibObjectDescription          elementID = 452
	mibObjectSyntax               elementID = 453
	mibModuleName                 elementID = 454
)

// reverseEnterprise marks the reverse direction of an IANA element (RFC 5103 section 6.1).
const reverseEnterprise = 29305

func (id elementID) enterprise() uint32 { return uint32(id >> 16) }

// mibValue is true of the nine mibObjectValue elements that are no list.
func (id elementID) mibValue() bool { return id >= mibObjectValueInteger && id < mibObjectValueTable }
func (id elementID) mibList() bool  { return id == mibObjectValueTable || id == mibObjectValueRow }

func (id elementID) observationTime() bool {
	return id >= observationTimeSeconds && id <= observationTimeNanoseconds
}

func (id elementID) String() string {
	if id.enterprise() == 0 {
		return strconv.Itoa(int(id))
	}
	return fmt.Sprintf("%d/%d", id.enterprise(), uint16(id))
}

// mibType is the type of a mibObjectValue. Only its length tells the counters apart.
func (id elementID) mibType(length int) naming.Type {
	if id == mibObjectValueCounter && length > 4 {
		return naming.Counter64
	}
	return [...]naming.Type{naming.Integer, naming.OctetString, naming.OID, naming.Bits, naming.IPAddress, naming.Counter32, naming.Gauge, naming.TimeTicks, naming.Unsigned}[id-mibObjectValueInteger]
}

// element is what IANA, or an RFC 5610 record, says of an information element.
type element struct {
	name string
	typ  naming.Type
	// object is the MIB object that an element of the mapped form stands for.
	object oid.OID
}

//go:embed elements.tsv
var elementsTSV string

var ianaElements = sync.OnceValue(func() map[elementID]element {
	elements := map[elementID]element{}
	for line := range strings.Lines(elementsTSV) {
		columns := strings.Fields(line)
		if number, err := strconv.Atoi(columns[0]); err == nil {
			elements[elementID(number)] = element{name: columns[1], typ: naming.Type(columns[2])}
		}
	}
	return elements
})

// element describes any element. One that nobody has described is octets.
func (d *domain) element(id elementID) element {
	if e, ok := ianaElements()[id]; ok {
		return e
	}
	if e, ok := ianaElements()[id&0xffff]; ok && id.enterprise() == reverseEnterprise {
		return element{name: "reverse" + strings.ToUpper(e.name[:1]) + e.name[1:], typ: e.typ}
	}
	if e, ok := d.elements[id]; ok {
		return e
	}
	return element{name: id.String(), typ: naming.OctetArray}
}
