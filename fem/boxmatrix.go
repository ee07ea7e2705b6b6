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

func (a *Matrix) addBox(e *boxMatrix, cell []int32, slots []uint16) {
	if len(cell) == 4 {
		a.addQuadrilateral(e, (*[4]int32)(cell), (*[12]uint16)(slots))
	} else {
		a.addHexahedron(e, (*[8]int32)(cell), (*[56]uint16)(slots))
	}
	for i := 0; e.reactive && i < len(cell); i++ {
		a.Sums[cell[i]] += e.sums[i&7]
	}
}

func (a *Matrix) addQuadrilateral(e *boxMatrix, cell *[4]int32, slots *[12]uint16) {
	add := a.adder()
	for i, v := range cell {
		row, entries, slot := a.Start[v], &e.entries[i], (*[3]uint16)(slots[3*i:])
		add(row, slot[0], cell[(i+1)&3], entries[(i+1)&3])
		add(row, slot[1], cell[(i+2)&3], entries[(i+2)&3])
		add(row, slot[2], cell[(i+3)&3], entries[(i+3)&3])
	}
}

func (a *Matrix) addHexahedron(e *boxMatrix, cell *[8]int32, slots *[56]uint16) {
	add := a.adder()
	for i, v := range cell {
		row, entries, slot := a.Start[v], &e.entries[i], (*[7]uint16)(slots[7*i:])
		add(row, slot[0], cell[(i+1)&7], entries[(i+1)&7])
		add(row, slot[1], cell[(i+2)&7], entries[(i+2)&7])
		add(row, slot[2], cell[(i+3)&7], entries[(i+3)&7])
		add(row, slot[3], cell[(i+4)&7], entries[(i+4)&7])
		add(row, slot[4], cell[(i+5)&7], entries[(i+5)&7])
		add(row, slot[5], cell[(i+6)&7], entries[(i+6)&7])
		add(row, slot[6], cell[(i+7)&7], entries[(i+7)&7])
	}
}
