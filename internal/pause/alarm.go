package pause

import "time"

// Beat is the step of the times at which a lightly loaded process wakes up.
// To wake costs more than a few traps do, so all that wakes often does it together.
const Beat = 40 * time.Millisecond

// LastBeat returns the latest beat that is not after t.
func LastBeat(t time.Time) time.Time { return t.Add(-time.Duration(t.UnixNano()) % Beat) }

// Alarm is a sleep for one goroutine that sleeps many times a second. On Linux it is the kernel's
// timer. One of the runtime's takes two wake-ups, since the poller counts in milliseconds, and a third of its monitor.
type Alarm struct {
	kernel *kernelTimer // nil where there is none
	closed chan struct{}
}

// NewAlarm returns an alarm that must be closed.
func NewAlarm() *Alarm { return &Alarm{kernel: newKernelTimer(), closed: make(chan struct{})} }

// Until sleeps until a time, and reports whether the alarm is still open.
func (a *Alarm) Until(t time.Time) bool {
	if d := time.Until(t); d > 0 && !a.kernel.sleep(d) {
		select {
		case <-time.After(time.Until(t)):
		case <-a.closed:
		}
	}
	select {
	case <-a.closed:
		return false
	default:
		return true
	}
}

// Close ends a sleep, and all later ones. Any goroutine may call it, once.
func (a *Alarm) Close() {
	close(a.closed)
	a.kernel.close()
}
