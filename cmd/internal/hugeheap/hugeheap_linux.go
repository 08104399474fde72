package hugeheap

import (
	"syscall"
	"unsafe"
)

const (
	hugePage  = 2 << 20
	heapStep  = 4 << 20   // the runtime maps the heap in multiples of this, and a new mapping has no advice
	pageCache = 512 << 10 // what each core reserves of the heap ahead of need
)

func init() {
	start := leaveSmallPages()
	adviseHuge(start, start)
	// A goroutine's stack comes from the heap, and goes back to it with no garbage collection. The advice outlasts it.
	done := make(chan struct{})
	go func() {
		var onStack byte
		growStack()
		adviseHuge(start, uintptr(unsafe.Pointer(&onStack)))
		close(done)
	}()
	<-done
}

// ballast is of a size that the runtime takes from a core's reserve, and does not touch.
var ballast *[40 << 10]byte

// leaveSmallPages uses up the part of the heap that has begun in small pages, and returns where the rest starts.
func leaveSmallPages() uintptr {
	next := func() uintptr {
		ballast = new([len(ballast)]byte)
		return uintptr(unsafe.Pointer(ballast))
	}
	start := roundUp(next()+pageCache, hugePage)
	for range (pageCache + hugePage) / len(ballast) {
		if next() >= start {
			break
		}
	}
	return start
}

// adviseHuge advises from start to the end of the heap's step that holds last. A refusal, as by a kernel without huge
// pages, costs only time.
func adviseHuge(start, last uintptr) {
	_, _, _ = syscall.RawSyscall(syscall.SYS_MADVISE, start, roundUp(last+1, heapStep)-start, syscall.MADV_HUGEPAGE)
}

func roundUp(address, step uintptr) uintptr { return (address + step - 1) &^ (step - 1) }

// growStack makes the calling goroutine's stack 16 MB, which is more than a short command allocates in all.
func growStack()
