package multigrid

import (
	"math/bits"

	"github.com/certifem/certifem/kernels"
)

// rowSum adds up sparse rows in a hash table that it keeps nearly empty.
type rowSum struct {
	table  sumTable
	filled []int32 // places in table, in the order of their first use
}

type sumTable []sumEntry

type sumEntry struct {
	key   uint32 // the column plus one
	value float64
}

// place finds a column's entry, or the free one for it.
func (t sumTable) place(col int32) uint64 {
	key := uint32(col) + 1
	h := uint64(key*0x9E3779B1) * uint64(len(t)) >> 32
	for min(t[h].key^key, t[h].key) != 0 { // one test, since a hit and a free place alternate at random
		h = (h + 1) & uint64(len(t)-1)
	}
	return h
}

// add goes to the place h, and returns how many places are now in use. There must be room for one more in filled.
func (t sumTable) add(filled []int32, count int, h uint64, col int32, value float64) int {
	entry := &t[h]
	filled[count] = int32(h)
	count += int((entry.key - 1) >> 31)
	entry.key = uint32(col) + 1
	entry.value += value
	return count
}

// reserve makes room for n more columns.
func (s *rowSum) reserve(n int) {
	if len(s.filled)+n >= cap(s.filled) {
		s.grow(n)
	}
}

func (s *rowSum) grow(n int) {
	size := 1 << max(9, bits.Len(uint(4*(len(s.filled)+n))))
	table, filled, count := make(sumTable, size), make([]int32, size/4), 0
	for _, h := range s.filled {
		col, value := s.take(h)
		count = table.add(filled, count, table.place(col), col, value)
	}
	s.table, s.filled = table, filled[:count]
}

func addScaled[T kernels.Float](s *rowSum, cols []int32, values []T, factor float64) {
	s.reserve(len(cols))
	table, filled, count := s.table, s.filled[:cap(s.filled)], len(s.filled)
	for e, value := range values[:len(cols)] {
		count = table.add(filled, count, table.place(cols[e]), cols[e], factor*float64(value))
	}
	s.filled = filled[:count]
}

// take returns what is at a place of the table, and empties it.
func (s *rowSum) take(h int32) (col int32, value float64) {
	entry := s.table[h]
	s.table[h] = sumEntry{}
	return int32(entry.key - 1), entry.value
}
