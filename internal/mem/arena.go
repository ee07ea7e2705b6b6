package mem

import (
	"unsafe"

	"github.com/certifem/certifem/internal/par"
)

// Arena hands out arrays that all end together. After Reset it serves the same requests again without
// allocating, which is what a worker needs that goes through many tiles. The zero Arena is ready for use.
type Arena struct {
	block []uint64
	used  int
	extra [][]uint64 // requests that did not fit in block
}

// wordsInLine rounds requests up to whole cache lines.
const wordsInLine = 8

// Take returns n zeros that live until the arena is reset or freed. A nil arena stands for Make.
func Take[T Number](a *Arena, n int) []T { return take[T](a, n, true) }

// TakeUnset is Take for an array that will be written whole, and may hold anything.
func TakeUnset[T Number](a *Arena, n int) []T {
	array := take[T](a, n, false)
	if poisoning {
		poison(array)
	}
	return array
}

// TakeWhole is Take for an arena that is freed and never reset. The array comes from Zeros.
func TakeWhole[T Number](team *par.Team, a *Arena, n int) []T {
	var zero T
	room := Zeros[uint64](team, wholeLines(n*int(unsafe.Sizeof(zero)))/8)
	a.extra = append(a.extra, room)
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(room))), n)
}

func take[T Number](a *Arena, n int, zeros bool) []T {
	if a == nil || n == 0 {
		return Make[T](n)
	}
	var zero T
	words := (n*int(unsafe.Sizeof(zero)) + 8*wordsInLine - 1) / (8 * wordsInLine) * wordsInLine
	var room []uint64
	if a.used+words <= len(a.block) {
		room = a.block[a.used : a.used+words]
		if a.used += words; zeros {
			clear(room)
		}
	} else {
		room = Make[uint64](words)
		a.extra = append(a.extra, room)
	}
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(room))), n)
}

// Reset ends all arrays taken so far and keeps their memory for the next ones.
func (a *Arena) Reset() {
	if poisoning {
		poison(a.block[:a.used])
	}
	if len(a.extra) > 0 {
		words := a.used
		for _, room := range a.extra {
			words += len(room)
		}
		a.Free()
		a.block = Make[uint64](words + words/8)
	}
	a.used = 0
}

// Free ends all arrays taken so far and gives their memory back.
func (a *Arena) Free() {
	Free(a.block)
	Free(a.extra...)
	*a = Arena{}
}

// Adopt makes an array from Make end with the arena's own.
func Adopt(a *Arena, array []float64) {
	a.extra = append(a.extra, unsafe.Slice((*uint64)(unsafe.Pointer(unsafe.SliceData(array))), cap(array)))
}
