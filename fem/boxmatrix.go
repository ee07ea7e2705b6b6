package fem

import (
	"math/bits"

	"github.com/certifem/certifem/mesh"
)

// boxMatrix is the element matrix of one box on its way into a Matrix. Its diagonal follows from the sums of its rows.
type boxMatrix struct {
	entries  [8][8]float64
	sums     [8]float64
	reactive bool // else the sums are 0
}

// take copies lane l of matrices with n corners.
func (e *boxMatrix) take(k *q1Matrices, l, n int) {
	l &= laneMask
	for at, ends := range pairEnds[:n*(n-1)/2] {
		i, j, entry := ends[0]&7, ends[1]&7, k.pairs[at][l]
		e.entries[i][j], e.entries[j][i] = entry, entry
	}
	e.reactive = k.reactive
	for i := 0; e.reactive && i < n; i++ {
		e.sums[i&7] = k.sums[i&7][l]
	}
}

// pairEnds gives the row and the column of each of q1Matrices.pairs.
var pairEnds = func() (ends [28][2]uint8) {
	for i := range uint8(8) {
		for j := range i {
			ends[i*(i-1)/2+j] = [2]uint8{i, j}
		}
	}
	return ends
}()

// constrain rewrites the matrix for the corners of the resolved cell.
func (e *boxMatrix) constrain(n int, h mesh.Hang) {
	for i := range e.entries[:n] {
		row, others := &e.entries[i], 0.0
		row[i] = 0
		for _, entry := range row[:n] {
			others += entry
		}
		row[i] = e.sums[i] - others
	}
	// The centres of edges go before those of faces, whose masters they become.
	for _, span := range [...]int{1, 2, 4, 3, 5, 6} {
		if i := h.Child() ^ span; h.Has(i) {
			masters, count := Masters(h, i)
			e.spread(i&7, masters&^(1<<i), 1/float64(count))
		}
	}
}

// spread makes corner i the mean of its own master and the others.
func (e *boxMatrix) spread(i int, others uint8, share float64) {
	own := &e.entries[i&7]
	for j := range own {
		own[j] *= share
	}
	e.sums[i&7] *= share
	for rest := others; rest != 0; rest &= rest - 1 {
		master := bits.TrailingZeros8(rest) & 7
		for j, entry := range own {
			e.entries[master][j] += entry
		}
		e.sums[master] += e.sums[i&7]
	}
	for j := range e.entries {
		row := &e.entries[j]
		entry := row[i&7] * share
		row[i&7] = entry
		for rest := others; rest != 0; rest &= rest - 1 {
			row[bits.TrailingZeros8(rest)&7] += entry
		}
	}
}

func (w *blockSystem) addBox(e *boxMatrix, cell []int32) {
	if len(cell) == 4 {
		w.addQuadrilateral(e, (*[4]int32)(cell))
	} else {
		w.addHexahedron(e, (*[8]int32)(cell))
	}
	for i := 0; e.reactive && i < len(cell); i++ {
		w.sums[cell[i]] += e.sums[i&7]
	}
}

func (w *blockSystem) addQuadrilateral(e *boxMatrix, cell *[4]int32) {
	for i, v := range cell {
		at, entries := w.claim(v, 3), &e.entries[i]
		*(*[3]int32)(w.cols[at:]) = [3]int32{cell[i^1], cell[i^2], cell[i^3]}
		*(*[3]float64)(w.values[at:]) = [3]float64{entries[i^1], entries[i^2], entries[i^3]}
	}
}

// addHexahedron copies the first seven entries of each row, and puts the last in the place of the diagonal.
func (w *blockSystem) addHexahedron(e *boxMatrix, cell *[8]int32) {
	for i, v := range cell {
		at, entries := w.claim(v, 7), &e.entries[i]
		cols, values := (*[7]int32)(w.cols[at:]), (*[7]float64)(w.values[at:])
		cols[0], cols[1], cols[2], cols[3], cols[4], cols[5], cols[6] = cell[0], cell[1], cell[2], cell[3], cell[4], cell[5], cell[6]
		values[0], values[1], values[2], values[3] = entries[0], entries[1], entries[2], entries[3]
		values[4], values[5], values[6] = entries[4], entries[5], entries[6]
		if i < 7 {
			cols[i], values[i] = cell[7], entries[7]
		}
	}
}

// addLoads adds lane l of the loads to the corners of a resolved cell.
func (w *blockSystem) addLoads(cell []int32, h mesh.Hang, loads *[8]Row, l int) {
	for i, v := range cell {
		if load := loads[i&7][l&laneMask]; h.Has(i) {
			w.addLoad(cell, h, i, load)
		} else {
			w.load[v] += load
		}
	}
}

// addLoad adds to corner i of a cell, or if that hangs to its masters.
func (w *blockSystem) addLoad(cell []int32, h mesh.Hang, i int, load float64) {
	masters, count := Masters(h, i)
	for ; masters != 0; masters &= masters - 1 {
		w.load[cell[bits.TrailingZeros8(masters)]] += load / float64(count)
	}
}
