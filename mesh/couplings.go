package mesh

import (
	"fmt"
	"math"

	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
)

// Couplings is the pattern of a matrix that couples the distinct vertices of each cell, with the place
// of each cell's entries in it, so that assembly need not search.
type Couplings struct {
	Start []int32 // row v has the entries from Start[v] to Start[v+1]
	// Slots holds Corners·(Corners-1) numbers for each cell: for corner i and k from 0, the place within
	// the row of corner i of the entry for corner (i+1+k) mod Corners.
	Slots []uint16
}

// Couplings returns a new pattern, which belongs to the caller.
//
// Deprecated: It only exposes internals. adapt.Run takes care of this.
func (m *Mesh) Couplings(team *par.Team) (Couplings, error) {
	stars, n := m.Stars(team), m.Shape.Corners()
	start := mem.Make[int32](m.NumVertices() + 1)
	slots := mem.Make[uint16](len(m.Cells) * (n - 1))
	tables := par.NewLocal[starTable](team)
	widest := team.Max(m.NumVertices(), vertexGrain, func(worker, lo, hi int) float64 {
		table, widest := tables.Of(worker), uint32(0)
		for v := lo; v < hi; v++ {
			star, count := stars.Of(v), uint32(0)
			table.reserve(len(star) * (n - 1))
			if n == 3 {
				count = table.triangleSlots(slots, m.Cells, v, star)
			} else {
				count = table.slots(slots, m.Cells, n, v, star)
			}
			start[v], widest = int32(count), max(widest, count)
		}
		return float64(widest)
	})
	if widest > math.MaxUint16 {
		return Couplings{}, fmt.Errorf("a vertex has %.0f neighbours, and at most %d are possible; mesh the domain with fewer cells round one point", widest, math.MaxUint16)
	}
	team.Scan(start)
	return Couplings{start, slots}, nil
}

func (t *starTable) triangleSlots(slots []uint16, cells []int32, v int, star []Side) (count uint32) {
	for _, corner := range star {
		base := 3 * corner.Cell()
		out := (*[2]uint16)(slots[2*(base+corner.Index()):])
		first, second := starKey(v, cells[base+int(nextOfThree[corner&3])]), starKey(v, cells[base+int(nextOfThree[corner&3+1])])
		slot, added := t.find(first).claim(first, count)
		out[0], count = uint16(slot), count+added
		slot, added = t.find(second).claim(second, count)
		out[1], count = uint16(slot), count+added
	}
	return count
}

// slots serves cells whose number of corners n is a power of two.
func (t *starTable) slots(slots []uint16, cells []int32, n, v int, star []Side) (count uint32) {
	for _, corner := range star {
		base, i := n*corner.Cell(), corner.Index()
		out := slots[(n-1)*(base+i):][:n-1]
		for k := range out {
			key := starKey(v, cells[base+(i+1+k)&(n-1)])
			slot, added := t.find(key).claim(key, count)
			out[k], count = uint16(slot), count+added
		}
	}
	return count
}
