package schedule

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"time"

	"go.uber.org/zap"

	"github.com/mibflow/mibflow/ingest/internal/poll"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/snmp"
)

// storedMark is an incremental poll's cursor, as the bus keeps it.
type storedMark struct {
	Ticks uint32 `json:"ticks"` // sysUpTime at the start of the last complete poll
	At    int64  `json:"at"`    // when that was read, in milliseconds since 1970
	// Open says that a meter was told of a pass that has not been completed.
	// Telling it of another would let it reclaim flows that were never read.
	Open bool `json:"open,omitempty"`
}

// marks is the cursor of one task. It is nil where no table has a TimeFilter.
type marks struct {
	*task
	key    string
	stored storedMark
	known  bool // whether the bus could be asked
}

// timeMarks reads the cursor for every poll, since another node may have moved it.
func (t *task) timeMarks() *marks {
	if !t.settings.Plans[t.profile].TimeFiltered() {
		return nil
	}
	// The objects are in the key, so that a table newly added to a profile is read whole.
	h := sha256.New()
	fmt.Fprintf(h, "%s %q %q", t.device.key(), t.context.Name, t.profile)
	for _, object := range t.settings.Config.Profiles[t.profile].Objects {
		fmt.Fprint(h, " ", object.OID)
	}
	m := &marks{task: t, key: fmt.Sprintf("mark.%x", h.Sum(nil)[:16])}
	value, err := t.device.Bus.Recall(t.ctx, m.key)
	m.known = err == nil
	_ = json.Unmarshal(value, &m.stored) // without a cursor every row is read, which loses nothing
	return m
}

func (m *marks) options() (o poll.Options) {
	if m == nil {
		return o
	}
	if m.stored.At != 0 && m.settings.Config.Profiles[m.profile].Incremental {
		o.Since = poll.Uptime{Ticks: m.stored.Ticks, At: time.UnixMilli(m.stored.At)}
	}
	if m.device.target.WriteCredential != "" && m.known && !m.stored.Open {
		o.BeforeFlows = m.beginPass
	}
	return o
}

func (m *marks) beginPass(ruleSets []uint32) *poll.Fault {
	if m.stored.Open = true; !m.save() {
		return nil
	}
	access := m.settings.Access(m.device.target.WriteCredential, config.Context{Name: m.context.Name})
	if access.Version != snmp.V3 && !m.context.Community.Empty() {
		access.Community = m.settings.Config.Credentials[m.device.target.WriteCredential].Community
	}
	session, end, err := m.device.open(m.ctx, m.settings, access)
	if err != nil {
		return poll.AsFault(err)
	}
	defer end()
	// One name for all nodes, since any of them may make the next pass.
	reader := poll.MeterReader{Owner: "mibflow/" + m.settings.Config.Bus.Name + "/" + m.profile, Timeout: max(10*m.interval, 10*time.Minute)}
	return session.BeginPass(reader, ruleSets)
}

// advance is called only once a complete poll's rows are on the bus.
func (m *marks) advance(start poll.Uptime) {
	if m == nil {
		return
	}
	if m.stored = (storedMark{}); !start.At.IsZero() {
		m.stored = storedMark{Ticks: start.Ticks, At: start.At.UnixMilli()}
	}
	m.save()
}

func (m *marks) save() bool {
	value, _ := json.Marshal(m.stored) // plain fields can't fail
	err := m.device.Bus.Remember(context.WithoutCancel(m.ctx), m.key, value)
	if err != nil {
		m.device.tel.Noisy.Warn("could not store a time mark, so some rows will be read again", m.device.fields(zap.Error(err))...)
	}
	return err == nil
}
