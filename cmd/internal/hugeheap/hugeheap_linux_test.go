package hugeheap

import (
	"fmt"
	"os"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
	"time"
	"unsafe"
)

// early is what a short command allocates, before any collection.
var early [8]*[1 << 20]byte

func TestMain(m *testing.M) {
	usual := debug.SetGCPercent(-1)
	time.Sleep(100 * time.Millisecond) // the grown stack goes back just after the package is initialised
	for i := range early {
		early[i] = new([1 << 20]byte)
	}
	debug.SetGCPercent(usual)
	m.Run()
}

// The package leans on how the runtime lays out the heap, which a new release of Go may change.
func TestTheFirstMegabytesAreAdvisedToBeHuge(t *testing.T) {
	if _, err := os.Stat("/sys/kernel/mm/transparent_hugepage"); err != nil {
		t.Skip("this kernel has no huge pages")
	}
	maps, err := os.ReadFile("/proc/self/smaps")
	if err != nil {
		t.Fatal(err)
	}
	var from, to uintptr
	advised := 0
	for line := range strings.Lines(string(maps)) {
		if !strings.HasPrefix(line, "VmFlags:") {
			var a, b uintptr
			if _, err := fmt.Sscanf(line, "%x-%x", &a, &b); err == nil {
				from, to = a, b
			}
			continue
		}
		for _, block := range early {
			if at := uintptr(unsafe.Pointer(block)); from <= at && at < to && slices.Contains(strings.Fields(line), "hg") {
				advised++
			}
		}
	}
	if advised != len(early) {
		t.Errorf("%d of the first %d MB are in mappings that the kernel has the advice for", advised, len(early))
	}
}
