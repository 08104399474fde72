// Package fifo has a queue whose memory follows its length. A slice that doubles needs three times that at its peak.
package fifo

// Queue is first in, first out. The zero value is empty.
type Queue[T any] struct {
	head, tail *chunk[T]
	taken      int // of head
	length     int
}

type chunk[T any] struct {
	items []T
	next  *chunk[T]
}

// Len is the number of items that wait.
func (q *Queue[T]) Len() int { return q.length }

// Push adds an item at the back.
func (q *Queue[T]) Push(item T) {
	const smallest, largest = 8, 1024
	if q.tail == nil || len(q.tail.items) == cap(q.tail.items) {
		added := &chunk[T]{items: make([]T, 0, min(max(q.length, smallest), largest))}
		if q.tail == nil {
			q.head = added
		} else {
			q.tail.next = added
		}
		q.tail = added
	}
	q.tail.items = append(q.tail.items, item)
	q.length++
}

// Front returns the oldest item of a queue that is not empty. It is valid until the next Push or Pop.
func (q *Queue[T]) Front() *T { return &q.head.items[q.taken] }

// Back returns the newest item of a queue that is not empty. It is valid until the next Push or Pop.
func (q *Queue[T]) Back() *T { return &q.tail.items[len(q.tail.items)-1] }

// Pop removes the oldest item of a queue that is not empty.
func (q *Queue[T]) Pop() {
	q.taken++
	q.length--
	switch {
	case q.length == 0:
		q.head.items, q.taken = q.head.items[:0], 0
	case q.taken == len(q.head.items):
		q.head, q.taken = q.head.next, 0
	}
}
