package outfile

import (
	"io/fs"
	"os"
)

// keepOwner does nothing, because on Windows a file is rewritten in place.
func keepOwner(string, fs.FileInfo) {}

// lock does nothing: the hub's users are kept on Linux.
func lock(*os.File) error { return nil }
