//go:build !linux

package resources

import "time"

func setSlack(time.Duration) {}
