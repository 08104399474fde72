// Package pacing changes how often garbage is collected, for a part of a program's run.
package pacing

import (
	"os"
	"runtime"
	"runtime/debug"
	"sync"
)

// resume ends the effect of PutOff.
var resume = func() {}

// PutOff lets the heap reach 20 MB before the first collection, so that a short command needs none. It is for the start
// of main, and does nothing if the user has set GOGC.
func PutOff() {
	if os.Getenv("GOGC") != "" {
		return
	}
	usual := debug.SetGCPercent(500) // of 4 MB, before the first collection
	resume = sync.OnceFunc(func() { debug.SetGCPercent(usual) })
	runtime.AddCleanup(new(*byte), func(resume func()) { resume() }, resume)
}

// Often keeps garbage within a quarter of the live heap, until restore is called.
func Often() (restore func()) {
	resume()
	usual := debug.SetGCPercent(25)
	return func() { debug.SetGCPercent(usual) }
}
