package mesh

import (
	"math/bits"
	"slices"

	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
)

// BlockCells is the number of consecutive cells in a block, whose data then fit the second-level cache.
const BlockCells = 4096

// EachBlock calls body on every block of cells. Blocks that run at the same time share no vertex, so body
// may add to anything that belongs to its cells' vertices, edges or facets. The order of those additions
// does not depend on the team.
func (m *Mesh) EachBlock(team *par.Team, body func(worker, lo, hi int)) {
	n := m.NumCells()
	if m.topology.arena != nil || n <= BlockCells {
		(*par.Team)(nil).For(n, BlockCells, body)
		return
	}
	if m.topology.colours == nil {
		m.topology.colours = m.colourBlocks(team)
	}
	for _, blocks := range m.topology.colours {
		team.Each(len(blocks), func(worker, k int) {
			lo := int(blocks[k]) * BlockCells
			body(worker, lo, min(n, lo+BlockCells))
		})
	}
}

// colourBlocks colours greedily, looking only at the vertices that blocks share.
func (m *Mesh) colourBlocks(team *par.Team) [][]int32 {
	first, borrowed := m.borrowedVertices(team)
	used := mem.Make[uint64](m.NumVertices()) // the colours of the blocks that borrow a vertex
	defer mem.Free(used)
	bit := make([]uint64, len(borrowed))
	var colours, alone [][]int32
	for b, vertices := range borrowed {
		taken, owner := uint64(0), 0
		for _, v := range vertices {
			if v >= first[owner+1] {
				owner, _ = slices.BinarySearch(first[1:], v+1)
			}
			taken |= used[v] | bit[owner]
		}
		colour := bits.TrailingZeros64(^taken)
		if colour == 64 { // only round a vertex with a vast number of cells
			alone = append(alone, []int32{int32(b)})
			continue
		}
		if colour == len(colours) {
			colours = append(colours, nil)
		}
		colours[colour] = append(colours[colour], int32(b))
		bit[b] = 1 << colour
		for _, v := range vertices {
			used[v] |= bit[b]
		}
	}
	return append(colours, alone...)
}

// borrowedVertices says that block b owns the vertices from first[b] to first[b+1], and lists in
// ascending order those that it uses and an earlier block owns.
func (m *Mesh) borrowedVertices(team *par.Team) (first []int32, borrowed [][]int32) {
	n, corners := m.NumCells(), m.Shape.Corners()
	borrowed = make([][]int32, par.Chunks(n, BlockCells))
	first = make([]int32, len(borrowed)+1)
	team.For(n, BlockCells, func(_, lo, hi int) {
		first[lo/BlockCells+1] = slices.Max(m.Cells[lo*corners:hi*corners]) + 1
	})
	for b := range borrowed {
		first[b+1] = max(first[b+1], first[b])
	}
	lists := par.NewLocal[[]int32](team)
	team.For(n, BlockCells, func(worker, lo, hi int) {
		var recent [1024]int32 // weeds out most repeats before the sort
		list, own := (*lists.Of(worker))[:0], first[lo/BlockCells]
		for _, v := range m.Cells[lo*corners : hi*corners] {
			if v < own && recent[v&1023] != v+1 {
				recent[v&1023] = v + 1
				list = append(list, v)
			}
		}
		slices.Sort(list)
		*lists.Of(worker) = list
		borrowed[lo/BlockCells] = slices.Clone(slices.Compact(list))
	})
	return first, borrowed
}
