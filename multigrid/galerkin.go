package multigrid

import (
	"math"
	"math/bits"
	"sync/atomic"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
)

// galerkin returns PᵀAP. Rows are stored in the order in which they happen to finish.
func galerkin(team *par.Team, l *level) fem.Matrix {
	const grain = 512
	n := l.prolong.Columns
	workers, accumulate := par.NewLocal[rowProduct](team), (*rowProduct).accumulate
	if l.halves != nil {
		accumulate = (*rowProduct).accumulateHalves
		defer mem.Free(l.halves)
	}
	// Room that is never touched costs nothing.
	for room := min(64*n, math.MaxInt32); ; room = min(4*room, math.MaxInt32) {
		c := fem.Matrix{
			Start: mem.Make[int32](n), End: mem.Make[int32](n), Sums: mem.Make[float64](n),
			Cols: mem.Make[int32](room), Values: mem.Make[float64](room),
		}
		var used atomic.Int64
		team.For(n, grain, func(worker, lo, hi int) {
			w := workers.Of(worker)
			w.cols, w.values = w.cols[:0], w.values[:0]
			for i := lo; i < hi; i++ {
				c.Start[i] = int32(len(w.cols))
				for !accumulate(w, l, i) {
					w.grow()
				}
				c.Sums[i] = w.flush(int32(i))
				c.End[i] = int32(len(w.cols))
			}
			if end := used.Add(int64(len(w.cols))); end <= int64(room) {
				first := int32(int(end) - len(w.cols))
				copy(c.Cols[first:], w.cols)
				copy(c.Values[first:], w.values)
				for i := lo; i < hi; i++ {
					c.Start[i], c.End[i] = c.Start[i]+first, c.End[i]+first
				}
			}
		})
		if used.Load() <= int64(room) {
			return c
		}
		if c.Free(); room == math.MaxInt32 {
			panic("multigrid: a coarse matrix has more entries than 32-bit indices can address")
		}
	}
}

// rowProduct sums one row in a sparsely filled hash table.
type rowProduct struct {
	table  []tableEntry
	filled []int32 // places in table, in the order of their first use
	cols   []int32
	values []float64
}

type tableEntry struct {
	key   int32 // the column plus one
	value float64
}

func (w *rowProduct) grow() {
	w.table = make([]tableEntry, max(512, 2*len(w.table)))
	w.filled = make([]int32, 0, len(w.table)/4)
}

// accumulate returns false if the table is too small for the row.
func (w *rowProduct) accumulate(l *level, row int) bool {
	table, filled := w.table, w.filled[:cap(w.filled)]
	if len(table) == 0 {
		return false
	}
	p, r, count := &l.prolong, &l.restrict, 0
	shift, mask := uint(33-bits.Len(uint(len(table))))&31, uint32(len(table)-1)
	pStart, pCols, pWeights := p.Start, p.Cols, p.Weights[:len(p.Cols)]
	for k := r.Start[row]; k < r.Start[row+1]; k++ {
		j, weight := r.Cols[k], float64(r.Weights[k])
		cols, values := l.Cols[l.Start[j]:l.End[j]], l.Values[l.Start[j]:l.End[j]]
		value := weight * l.diagonal[j]
		for e := 0; ; e++ {
			for m, end := pStart[j], pStart[j+1]; m < end; m++ {
				key := pCols[m] + 1
				h := uint32(key) * 0x9E3779B1 >> shift
				for min(uint32(table[h].key^key), uint32(table[h].key)) != 0 { // one test, since a hit and a free place alternate at random
					h = (h + 1) & mask
				}
				if count == len(filled) {
					return false
				}
				entry := &table[h]
				filled[count] = int32(h)
				count += int(uint32(entry.key-1) >> 31)
				entry.key = key
				entry.value += value * float64(pWeights[m])
			}
			if e >= len(cols) {
				break
			}
			j, value = cols[e], weight*values[e]
		}
	}
	w.filled = filled[:count]
	return true
}

// accumulateHalves is accumulate for a level with halves. With two terms for every entry, its branches are predictable.
func (w *rowProduct) accumulateHalves(l *level, row int) bool {
	table, filled := w.table, w.filled[:cap(w.filled)]
	r, halves, count := &l.restrict, l.halves, 0
	shift, mask := uint(33-bits.Len(uint(len(table))))&31, uint32(len(table)-1)
	add := func(key int32, value float64) {
		h := uint32(key) * 0x9E3779B1 >> shift
		for min(uint32(table[h].key^key), uint32(table[h].key)) != 0 {
			h = (h + 1) & mask
		}
		entry := &table[h]
		filled[count] = int32(h)
		count += int(uint32(entry.key-1) >> 31)
		entry.key = key
		entry.value += value
	}
	for k := r.Start[row]; k < r.Start[row+1]; k++ {
		j, weight := r.Cols[k], float64(r.Weights[k])/2
		cols, values := l.Cols[l.Start[j]:l.End[j]], l.Values[l.Start[j]:l.End[j]]
		if count+2*len(cols)+2 >= len(filled) {
			return false
		}
		add(halves[2*int(j)], weight*l.diagonal[j])
		add(halves[2*int(j)+1], weight*l.diagonal[j])
		for e, col := range cols {
			keys, value := halves[2*int(col):][:2], weight*values[e]
			add(keys[0], value)
			add(keys[1], value)
		}
	}
	w.filled = filled[:count]
	return true
}

// noColumn is the key of what goes to a fixed node.
const noColumn = math.MaxInt32

// flush appends the row's entries off the diagonal, but not those that have cancelled, and returns its sum.
func (w *rowProduct) flush(row int32) (sum float64) {
	for _, h := range w.filled {
		entry := w.table[h]
		w.table[h] = tableEntry{}
		if entry.key == noColumn {
			continue
		}
		sum += entry.value
		if entry.key-1 != row && entry.value != 0 {
			w.cols, w.values = append(w.cols, entry.key-1), append(w.values, entry.value)
		}
	}
	return sum
}
