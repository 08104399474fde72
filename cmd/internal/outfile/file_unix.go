//go:build unix

package outfile

import (
	"io/fs"
	"os"
	"syscall"
)

// keepOwner gives a file the group and the owner of the one that it has replaced, as far as this user may, so that
// "sudo noxd train" does not lock the daemon out of its model.
func keepOwner(path string, replaced fs.FileInfo) {
	if old, ok := replaced.Sys().(*syscall.Stat_t); ok {
		_ = os.Lchown(path, -1, int(old.Gid))
		_ = os.Lchown(path, int(old.Uid), -1)
	}
}

// lock waits until no other process holds the file. Closing it lets go.
func lock(file *os.File) error { return syscall.Flock(int(file.Fd()), syscall.LOCK_EX) }
