// Package earliest keeps the streams of a merge in the order of their next items.
package earliest

// Stream is one of the streams that are merged.
type Stream[S any] interface {
	// Before reports whether its next item comes before the other's.
	Before(other S) bool
}

// Heap is for container/heap. The stream with the earliest item is its first.
type Heap[S Stream[S]] []S

func (h Heap[S]) Len() int           { return len(h) }
func (h Heap[S]) Less(i, j int) bool { return h[i].Before(h[j]) }
func (h Heap[S]) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }

// Push implements heap.Interface.
func (h *Heap[S]) Push(stream any) { *h = append(*h, stream.(S)) }

// Pop implements heap.Interface.
func (h *Heap[S]) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
