package hugeheap

import (
	"runtime"
	"syscall"
)

// size is about what a short command allocates in all.
const size = 12 << 20

func init() {
	// The ballast is never touched. It covers what is left of the small pages, and being alive in the collection
	// below, it puts off the next.
	ballast := make([]byte, size)
	// The advice outlasts this slice, whose pages that collection hands back to the allocator.
	_ = syscall.Madvise(make([]byte, size), syscall.MADV_HUGEPAGE) // a kernel without huge pages refuses, which costs only time
	runtime.GC()
	runtime.KeepAlive(ballast)
}
