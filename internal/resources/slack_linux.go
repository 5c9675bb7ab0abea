package resources

import (
	"syscall"
	"time"
)

// setSlack lets the kernel end each thread's sleeps this much later.
func setSlack(slack time.Duration) {
	_, _, _ = syscall.AllThreadsSyscall(syscall.SYS_PRCTL, syscall.PR_SET_TIMERSLACK, uintptr(slack), 0) // a build with cgo does without
}
