package mem

import (
	"encoding/binary"
	"fmt"
	"io"
	"unsafe"
)

// Arrays are written as their length in a uint64 and then their bytes. All supported processors are little-endian.

func bytesOf[T Number](a []T) []byte {
	var zero T
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(a))), len(a)*int(unsafe.Sizeof(zero)))
}

// Write writes an array without copying it.
func Write[T Number](w io.Writer, a []T) error {
	if err := binary.Write(w, binary.LittleEndian, uint64(len(a))); err != nil {
		return err
	}
	_, err := w.Write(bytesOf(a))
	return err
}

// Read reads what Write wrote, unless it has more entries than most. An empty array is nil.
func Read[T Number](r io.Reader, most int) ([]T, error) {
	var n uint64
	if err := binary.Read(r, binary.LittleEndian, &n); err != nil || n == 0 {
		return nil, err
	}
	if n > uint64(most) {
		return nil, fmt.Errorf("an array has %d entries, where at most %d are possible", n, most)
	}
	a := Make[T](int(n))
	_, err := io.ReadFull(r, bytesOf(a))
	return a, err
}
