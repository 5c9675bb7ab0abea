package resources

import (
	"syscall"
	"time"
)

// slack is how late the kernel may end a thread's sleep. While any goroutine runs, the runtime's
// monitor wakes every 20 µs and the slack, which by default is an eighth of a calm process's CPU.
const slack = 500 * time.Microsecond

// setSlack is only for the start: it stops the world until every thread is back from the disk.
func setSlack() {
	_, _, _ = syscall.AllThreadsSyscall(syscall.SYS_PRCTL, syscall.PR_SET_TIMERSLACK, uintptr(slack), 0) // a build with cgo does without
}
