package adapt

import (
	"context"
	"io"
	"runtime"
	"slices"

	"github.com/certifem/certifem/internal/lattice"
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/solve"
	"github.com/certifem/certifem/multigrid"
)

// A stage holds a level while it is solved, estimated and written.
type stage interface {
	assemble(ctx context.Context) error
	solve(ctx context.Context, target multigrid.Target) (solved, error)
	estimate(ctx context.Context, f *Figures) error
	// squaredError integrates the difference from the exact solution.
	squaredError(ctx context.Context) (float64, error)
	// extremes returns the least and the largest value of the solution, as some of its vertices show them.
	extremes() (least, largest float64)

	pieces() int
	eachPiece(ctx context.Context, visit func(*Piece) error) error
	preview(ctx context.Context, visit func(*Piece) error) error

	// save writes what a checkpoint holds of the stage, which is about saveBytes.
	save(w io.Writer) error
	saveBytes() int64

	// refined returns the stage of the next uniform level, and frees this one.
	refined(next outline) (stage, error)
	free()
}

// solved tells how a solve went, and what it found.
type solved struct {
	multigrid.Report
	energy float64 // with the Dirichlet values, which the Report leaves out
}

// enter replaces the stage by the upcoming one.
func (r *run) enter(next upcoming) (err error) {
	r.recycle(!next.meshFree)
	before := r.stage
	r.stage, r.adaptive, r.chosen = nil, nil, marks{}
	switch {
	case next.stored != nil:
		before.free()
		r.stage, r.adaptive = next.stored, next.stored
		// The share keeps the guess below what the level will take, and so out of the peak.
		const sure = 0.9
		if last := r.finished; last != nil {
			mem.Expect(r.Team, sure*float64(next.Cells)/float64(last.Cells), int(r.need(next.outline)/4*3))
		}
	case before == nil:
		err = r.enterAfresh(next.outline)
	default:
		r.stage, err = before.refined(next.outline)
	}
	if next.Cells > collectCells && next.meshFree {
		runtime.GC()
	}
	return err
}

// recycle starts or ends the reuse of freed arrays. Mesh-free levels go without: they have few large arrays, and leave
// small meshes to the collector.
func (r *run) recycle(on bool) {
	if on && r.endRecycling == nil {
		r.endRecycling = mem.Recycle()
	} else if !on && r.endRecycling != nil {
		r.endRecycling()
		r.endRecycling = nil
	}
}

// enterAfresh makes a uniform level from the given mesh, with no first guess.
func (r *run) enterAfresh(o outline) error {
	if o.meshFree {
		r.stage = &latticeStage{Level: r.latticeFrame().NewLevel(o.number), run: r}
		return nil
	}
	s, err := r.newUniformStage(o)
	if err != nil {
		return err
	}
	r.stage = s
	if r.Marking != Uniform {
		r.adaptive = s
	}
	return nil
}

func (r *run) latticeFrame() *lattice.Frame {
	if r.frame == nil {
		r.frame = lattice.NewFrame(r.solution(r.Mesh))
	}
	return r.frame
}

func (r *run) newUniformStage(o outline) (*storedStage, error) {
	m := r.Mesh
	for range o.number {
		fine, _, err := r.refine(m, nil, marks{})
		r.release(m)
		if err != nil {
			return nil, err
		}
		m = fine
	}
	s := r.newStoredStage(m, o.degree)
	solve.Start(s.Solution, nil)
	return s, nil
}

func (s *storedStage) refined(next outline) (stage, error) {
	defer s.free()
	if next.meshFree {
		return &latticeStage{Level: s.run.latticeFrame().Take(next.number-1, s.Mesh, s.VertexValues()).Refined(), run: s.run}, nil
	}
	s.dropEstimates()
	fine, err := s.successor(marks{}, next.degree)
	if err != nil {
		return nil, err
	}
	return fine, nil
}

func (s *latticeStage) refined(next outline) (stage, error) {
	if next.meshFree {
		defer s.free()
		return &latticeStage{Level: s.Refined(), run: s.run}, nil
	}
	s.free()
	fine, err := s.run.newUniformStage(next)
	if err != nil {
		return nil, err
	}
	return fine, nil
}

func (s *storedStage) extremes() (least, largest float64) {
	values := s.VertexValues()[:s.Mesh.NumVertices()]
	return slices.Min(values), slices.Max(values)
}

func (s *latticeStage) extremes() (least, largest float64) {
	t := s.Tiling()
	m, values := t.Store(0, t.Mesh.NumCells(), previewDepth(t))
	defer m.Free()
	defer mem.Free(values)
	return slices.Min(values), slices.Max(values)
}
