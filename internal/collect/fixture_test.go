package collect

import (
	"bytes"
	"fmt"
	"strings"

	"github.com/mibflow/mibflow/internal/wiretest"
)

var (
	u16       = wiretest.U16
	u32       = wiretest.U32
	set       = wiretest.Set
	messageOf = wiretest.Message
	upTime    = wiretest.UpTime
)

const (
	example = "1.3.6.1.4.1.32473"
	oneTick = "sysUpTime(1.3.6.1.2.1.1.3.0)=0:00:00.01"
)

// summarise gives name(instance)=display for each value.
func summarise(records []Record) string {
	var parts []string
	for i := range records {
		for v := range records[i].Values() {
			parts = append(parts, fmt.Sprintf("%s(%s)=%s", v.Name, v.Instance, v.Display))
		}
	}
	return strings.Join(parts, " ")
}

func jsonOf(records []Record) string {
	var b bytes.Buffer
	for i := range records {
		b.Write(append(records[i].AppendJSON(nil), '\n'))
	}
	return b.String()
}
