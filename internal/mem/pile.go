package mem

import "unsafe"

// Pile holds what one worker's tasks leave for a later loop. The zero Pile is ready for use.
type Pile struct {
	room   []uint64
	chunks [][]uint64
	words  int // in all chunks
}

// largestChunk, in words, bounds the room that a pile leaves unused.
const largestChunk = 128 << 10

// Stack returns an array that may hold anything, and lives until the pile is freed.
func Stack[T Number](p *Pile, n int) []T {
	var zero T
	words := (n*int(unsafe.Sizeof(zero)) + 7) / 8
	if words > len(p.room) {
		p.room = Unset[uint64](nil, max(words, min(p.words, largestChunk)))
		p.chunks = append(p.chunks, p.room)
		p.words += len(p.room)
	}
	array := unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(p.room))), n)
	p.room = p.room[words:]
	return array
}

// StackCopy returns a copy of the array, from Stack.
func StackCopy[T Number](p *Pile, array []T) []T {
	return append(Stack[T](p, len(array))[:0], array...)
}

// Free ends all arrays of the pile.
func (p *Pile) Free() {
	Free(p.chunks...)
	*p = Pile{}
}
