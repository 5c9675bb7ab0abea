//go:build !linux

package bus

func ordersRenames(string) bool { return false }
