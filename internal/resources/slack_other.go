//go:build !linux

package resources

func setSlack() {}
