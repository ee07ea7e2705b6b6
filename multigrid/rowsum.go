package multigrid

import (
	"math"
	"math/bits"
	"unsafe"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/mem"
)

const (
	// nearColumns is the width of the window in which a rowSum needs no hashing.
	nearColumns = 1 << 15
	// noColumn stands for a fixed node. What is added to it is dropped.
	noColumn = math.MaxInt32 - 1
)

// rowSum adds up sparse rows. Nodes that are near in space are mostly near in number, so most terms go straight into
// a window of columns. The others are put aside, and summed at the end.
type rowSum struct {
	first  int32     // the first column of the window
	window []float64 // 0 between rows
	near   []int32   // places in the window; one recurs only if its sum was 0 on the way
	count  int       // of those
	far    []term    // with their columns less first
	table  []int32   // hashes the far terms
	terms  []term
}

type term struct {
	col   int32
	value float64
}

// begin starts a row whose columns, of which there are so many, lie round the given one.
func (s *rowSum) begin(centre int32, columns int) {
	width := min(columns, nearColumns)
	if len(s.window) != width {
		s.free()
		s.window = mem.Zeros[float64](nil, width)
	}
	s.first = max(0, min(centre-int32(width/2), int32(columns-width)))
}

func (s *rowSum) free() {
	mem.Free(s.window)
	s.window = nil
}

// reserve makes room for n more terms, and returns what add needs.
func (s *rowSum) reserve(n int) (window []float64, near []int32, first int32) {
	if s.count+n > len(s.near) {
		s.near = append(s.near, make([]int32, s.count+n)...)
	}
	return s.window, s.near, s.first
}

// add adds a term at a column less first, and returns the new count. Its arguments stay in the caller's registers.
func (s *rowSum) add(window []float64, near []int32, count int, at int32, value float64) int {
	if uint(at) >= uint(len(window)) {
		s.far = append(s.far, term{at, value})
		return count
	}
	near[count] = at
	if math.Float64bits(window[at]) == 0 {
		count++
	}
	window[at] += value
	return count
}

// addRow adds a multiple of row j of a level's matrix.
func (s *rowSum) addRow(l *level, j int32, factor float64) {
	cols := l.Cols[l.Start[j]:l.End[j]]
	values := l.Values[l.Start[j]:][:len(cols)]
	window, near, first := s.reserve(len(cols) + 1)
	count := s.add(window, near, s.count, j-first, factor*l.diagonal[j])
	for e, col := range cols {
		count = s.add(window, near, count, col-first, factor*values[e])
	}
	s.count = count
}

// addHalvedRow is addRow for the product of the matrix with the level's halves.
func (s *rowSum) addHalvedRow(l *level, j int32, factor float64) {
	cols, halves := l.Cols[l.Start[j]:l.End[j]], unsafe.Slice((*[2]int32)(unsafe.Pointer(&l.halves[0])), len(l.End))
	values := l.Values[l.Start[j]:][:len(cols)]
	window, near, first := s.reserve(2*len(cols) + 2)
	factor /= 2
	count := s.add(window, near, s.count, halves[j][0]-first, factor*l.diagonal[j])
	count = s.add(window, near, count, halves[j][1]-first, factor*l.diagonal[j])
	for e, col := range cols {
		pair, value := &halves[col], factor*values[e]
		count = s.add(window, near, count, pair[0]-first, value)
		count = s.add(window, near, count, pair[1]-first, value)
	}
	s.count = count
}

// addProduct adds the product of a row with a transfer.
func (s *rowSum) addProduct(row []term, p *fem.Transfer) {
	start, cols, weights, terms := p.Start, p.Cols, p.Weights[:len(p.Cols)], int32(0)
	for _, t := range row {
		terms += start[t.col+1] - start[t.col]
	}
	window, near, first := s.reserve(int(terms))
	count := s.count
	for _, t := range row {
		for e, end := int(start[t.col]), int(start[t.col+1]); e < end; e++ {
			count = s.add(window, near, count, cols[e]-first, t.value*float64(weights[e]))
		}
	}
	s.count = count
}

// take empties the sum, and returns its terms that are not 0. They last until the next call.
func (s *rowSum) take() []term {
	s.terms = mem.Resize(s.terms, s.count+len(s.far))
	terms, window, n := s.terms, s.window, 0
	for _, at := range s.near[:s.count] {
		value := window[at]
		window[at] = 0
		terms[n] = term{s.first + at, value}
		if math.Float64bits(value) != 0 {
			n++
		}
	}
	for _, t := range s.sumFar() {
		if t.value != 0 {
			terms[n] = term{s.first + t.col, t.value}
			n++
		}
	}
	s.count, s.far = 0, s.far[:0]
	return terms[:n]
}

// sumFar joins the far terms that have the same column.
func (s *rowSum) sumFar() []term {
	if len(s.far) == 0 {
		return nil
	}
	size := bits.Len(uint(2 * len(s.far)))
	s.table = mem.Resize(s.table, 1<<size)
	clear(s.table)
	sums := s.far[:0]
	for _, t := range s.far {
		if t.col == noColumn-s.first {
			continue
		}
		h := uint32(t.col) * 0x9E3779B1 >> ((32 - size) & 31)
		for s.table[h] != 0 && sums[s.table[h]-1].col != t.col {
			h = (h + 1) & uint32(len(s.table)-1)
		}
		if s.table[h] == 0 {
			sums = append(sums, t)
			s.table[h] = int32(len(sums))
		} else {
			sums[s.table[h]-1].value += t.value
		}
	}
	return sums
}
