package bus

import "golang.org/x/sys/unix"

// ordersRenames reports whether a folder's file system has a file's data on the disk before
// the rename that puts it in another's place. A JetStream that does not sync compacts its blocks
// that way, so on any other a loss of power could take messages that had been synced.
func ordersRenames(dir string) bool {
	var fs unix.Statfs_t
	return unix.Statfs(dir, &fs) == nil && fs.Type == unix.EXT4_SUPER_MAGIC // by its default, auto_da_alloc
}
