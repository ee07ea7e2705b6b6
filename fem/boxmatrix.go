package fem

import (
	"math/bits"
	"slices"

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

// couplings lists the entries of one row of the element matrices that are not 0 in a whole batch. On cubes with an
// isotropic A those are four of seven.
type couplings struct {
	count        int
	corner, pair [8]uint8
}

func (k *q1Matrices) findCouplings(b *Batch) {
	k.couplings = [8]couplings{}
	for at, ends := range pairEnds[:b.Corners*(b.Corners-1)/2] {
		if !slices.ContainsFunc(k.pairs[at][:b.N], func(entry float64) bool { return entry != 0 }) {
			continue
		}
		for end, i := range ends {
			row := &k.couplings[i]
			row.corner[row.count], row.pair[row.count] = ends[1-end], uint8(at)
			row.count++
		}
	}
}

// addLane adds the matrix of a box with no hanging corner.
func (w *blockSystem) addLane(k *q1Matrices, l int, cell []int32) {
	l &= laneMask
	for i, v := range cell {
		row := &k.couplings[i&7]
		at := w.claim(v, int32(row.count))
		cols, values := w.cols[at:][:row.count], w.values[at:][:row.count]
		for e := range cols {
			cols[e], values[e] = cell[row.corner[e&7]], k.pairs[row.pair[e&7]][l]
		}
		if k.reactive {
			w.sums[v] += k.sums[i&7][l]
		}
	}
}

// addBox adds the matrix of a resolved cell. The last entry of each row takes the place of the diagonal.
func (w *blockSystem) addBox(e *boxMatrix, cell []int32) {
	last := len(cell) - 1
	for i, v := range cell {
		at, entries := w.claim(v, int32(last)), &e.entries[i&7]
		cols, values := w.cols[at:][:last], w.values[at:][:last]
		for j := range cols {
			cols[j], values[j] = cell[j], entries[j&7]
		}
		if i < last {
			cols[i], values[i] = cell[last], entries[last&7]
		}
		if e.reactive {
			w.sums[v] += e.sums[i&7]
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
