// Package mem allocates the large arrays of a run. They are ordinary Go memory, but their pages are
// huge, are first touched by the workers, and once freed serve the next array or go back to the system.
// So the resident size of a run is that of its live arrays, whatever the collector does.
package mem

import "unsafe"

// Number is an element type without pointers.
type Number interface {
	~bool | ~uint8 | ~uint16 | ~int32 | ~uint32 | ~int64 | ~uint64 | ~float32 | ~float64
}

// large is the size in bytes from which an array is worth a system call: one huge page.
const large = 2 << 20

// Make returns n zeros, aligned to a cache line unless they are few.
func Make[T Number](n int) []T {
	var zero T
	size := n * int(unsafe.Sizeof(zero))
	if size < large {
		return make([]T, n)
	}
	pool.Lock()
	pool.makeWay(size / large)
	pool.Unlock()
	return unsafe.Slice((*T)(untouched(size)), n)
}

// Free ends arrays from Make, Zeros or Unset, which nobody may use afterwards.
// Forgetting one from Make is harmless, except that the collector takes longer to do it.
func Free[T Number](arrays ...[]T) {
	for _, a := range arrays {
		if cap(a) == 0 {
			continue
		}
		bytes := bytesOf(a[:cap(a)])
		if poisoning {
			poison(bytes)
			pool.put(bytes)
		} else if len(bytes) >= pooled && !pool.put(bytes) && len(bytes) >= large {
			release(bytes)
		}
	}
}

// Resize returns a with length n and undefined content, in new storage only if a's is too small.
func Resize[T any](a []T, n int) []T {
	if cap(a) < n {
		return make([]T, n, n+n/4)
	}
	return a[:n]
}
