//go:build !linux

package pause

import "time"

type kernelTimer struct{}

func newKernelTimer() *kernelTimer { return nil }

func (*kernelTimer) sleep(time.Duration) bool { return false }

func (*kernelTimer) close() {}
