package fem

import (
	"errors"
	"math"
	"slices"

	"github.com/certifem/certifem/internal/border"
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/mesh"
)

// vertexAssembly makes a system with a row for each vertex. Each block of cells sums its part in private. The owner of a
// vertex then adds the parts of other blocks to its own, in their order, so that no loop needs colours.
type vertexAssembly struct {
	*System
	blocks border.Blocks
	parts  []blockRows
	post   *border.Post // names the rows of borrowed vertices
}

// assembleVertices gives U its Dirichlet values and returns the eliminated system, of which add makes the part of a batch.
func (s *Solution) assembleVertices(add func(worker int, w *blockSystem, b *Batch)) (*System, error) {
	m, team, n := s.Mesh, s.Team, s.Mesh.NumVertices()
	y := &System{
		Matrix: Matrix{Start: mem.Unset[int32](team, n), End: mem.Unset[int32](team, n), Sums: mem.Unset[float64](team, n)},
		Load:   mem.Unset[float64](team, n), RHS: mem.Unset[float64](team, n), Fixed: s.fixVertices(s.U), Lineage: lineage(m),
	}
	team.For(len(m.Hanging), 4*par.Grain, func(_, lo, hi int) {
		for v := lo; v < hi; v++ {
			y.Fixed[v] = y.Fixed[v] || m.Hanging[v]
		}
	})
	blocks, constraints, corners := m.Blocks(team), m.Constraints(team), m.Shape.Corners()
	a := vertexAssembly{y, blocks, make([]blockRows, blocks.Len()), border.NewPost(team, blocks)}
	defer a.post.Free()
	local, batches, neumann, loads := par.NewLocal[blockSystem](team), Scratch[Batch](s), s.Boundary().Neumann, s.NeumannLoads()
	team.Each(blocks.Len(), func(worker, block int) {
		w, own := local.Of(worker), blocks.Keys(block)
		lo, hi := blocks.Items(block)
		w.begin(lo, corners, constraints.Resolved.Cells[lo*corners:hi*corners], own)
		batches.Of(worker).Each(s.Problem, m, lo, hi, func(b *Batch) { add(worker, w, b) })
		first, _ := slices.BinarySearch(neumann, mesh.SideOf(lo, 0))
		for k := first; k < len(neumann) && neumann[k].Cell() < hi; k++ {
			c, facet := neumann[k].Cell(), m.Shape.FacetCorners(neumann[k].Index())
			for j, corner := range facet {
				w.addLoad(w.cellsFrom(c), constraints.Of(c), corner, loads[len(facet)*k+j])
			}
		}
		a.parts[block] = w.finish(y, s.U, own)
		notes := a.post.Draft(worker, len(w.vertices)-own.Len())
		for k, v := range w.vertices[own.Len():] {
			notes[k] = border.NoteOf(v, uint32(own.Len()+k))
		}
		a.post.Send(worker, block, notes)
	})
	err := a.merge(team)
	for _, w := range local {
		if w != nil {
			w.pile.Free()
		}
	}
	if err != nil {
		y.Free()
		return nil, err
	}
	return y, nil
}

// merge joins the parts. Each block leaves room for entries that turn out to share their column.
func (a *vertexAssembly) merge(team *par.Team) error {
	offsets := team.Offsets(len(a.parts), 1, func(worker, block, _ int) int {
		own := a.parts[block].start[a.blocks.Keys(block).Len()]
		for _, parcel := range a.post.Receive(worker, block) {
			start := a.parts[parcel.Sender].start
			for _, note := range parcel.Notes {
				own += start[note.Value()+1] - start[note.Value()]
			}
		}
		return int(own)
	})
	room := offsets[len(a.parts)]
	if room > math.MaxInt32 {
		return errors.New("the matrix has more entries than 32-bit indices can address; set stop.max_dofs")
	}
	a.Cols, a.Values = mem.Unset[int32](team, room), mem.Unset[float64](team, room)
	mergers := par.NewLocal[rowMerger](team)
	team.Each(len(a.parts), func(worker, block int) {
		a.mergeBlock(mergers.Of(worker), block, int32(offsets[block]), a.post.Receive(worker, block))
	})
	return nil
}

// rowMerger is one worker's scratch.
type rowMerger struct {
	extra  []int32     // by own vertex: the entries that other blocks have for it
	places [1024]int32 // by the low bits of a column: where it was last put, plus 1
}

func (a *vertexAssembly) mergeBlock(w *rowMerger, block int, at int32, parcels []border.Parcel) {
	own, part := a.blocks.Keys(block), &a.parts[block]
	w.extra = zeroed(w.extra, own.Len())
	for _, parcel := range parcels {
		start := a.parts[parcel.Sender].start
		for _, note := range parcel.Notes {
			w.extra[note.Key()-own.Lo] += start[note.Value()+1] - start[note.Value()]
		}
	}
	// Rows are copied in runs, which end where room is needed.
	starts, ends, run, shift := a.Start[own.Lo:own.Hi], a.End[own.Lo:own.Hi], int32(0), at
	for i, extra := range w.extra {
		end := part.start[i+1]
		starts[i], ends[i] = part.start[i]+shift, end+shift
		if extra > 0 || i == len(w.extra)-1 {
			copy(a.Cols[run+shift:], part.cols[run:end])
			copy(a.Values[run+shift:], part.values[run:end])
			run, shift = end, shift+extra
		}
	}
	for _, parcel := range parcels {
		from := &a.parts[parcel.Sender]
		owned := a.blocks.Keys(parcel.Sender).Len()
		for _, note := range parcel.Notes {
			v, i := note.Key(), int(note.Value())
			a.Load[v] += from.load[i-owned]
			a.RHS[v] += from.rhs[i-owned]
			a.Sums[v] += from.sums[i-owned]
			cols, values := from.row(i)
			w.addToRow(&a.Matrix, v, cols, values)
		}
	}
}

// addToRow adds entries with distinct columns to row v, which has room for them.
func (w *rowMerger) addToRow(a *Matrix, v int32, cols []int32, values []float64) {
	const mask = int32(len(w.places) - 1)
	rowCols, rowValues, n := a.Cols[a.Start[v]:], a.Values[a.Start[v]:], a.End[v]-a.Start[v]
	held := rowCols[:n]
	for k, col := range held {
		w.places[col&mask] = int32(k) + 1
	}
	for k, col := range cols {
		at := w.places[col&mask] - 1
		if at >= 0 && held[at] != col {
			at = int32(slices.Index(held, col))
		}
		if at < 0 {
			rowCols[n], rowValues[n] = col, values[k]
			n++
		} else {
			rowValues[at] += values[k]
		}
	}
	for _, col := range held {
		w.places[col&mask] = 0
	}
	a.End[v] = a.Start[v] + n
}
