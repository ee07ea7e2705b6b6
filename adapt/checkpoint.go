package adapt

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/mesh"
)

// The state of a run is, in little-endian order:
//
//	a stateHeader
//	a step for each level so far, and one for the next
//	if Stored: the mesh, then as arrays the solution at its vertices and the marks for refining and for coarsening
//
// A mesh-free level is solved again from its steps, since that is faster than writing it to a disk.
type stateHeader struct {
	Format, Level, Steps uint32
	Stored               bool
}

const stateFormat = 1

func (r *run) save(w io.Writer) error {
	current, stored := r.stage.(*storedStage)
	if len(r.course) != r.number-r.InitialRefinements+2 {
		return errors.New("the last level has no state to go on from")
	}
	header := stateHeader{stateFormat, uint32(r.number), uint32(len(r.course)), stored}
	if err := errors.Join(binary.Write(w, binary.LittleEndian, header), binary.Write(w, binary.LittleEndian, r.course)); err != nil || !stored {
		return err
	}
	if err := current.Mesh.Save(w); err != nil {
		return err
	}
	return errors.Join(mem.Write(w, current.VertexValues()), mem.Write(w, r.chosen.refine), mem.Write(w, r.chosen.coarsen))
}

func (r *run) saveBytes() int64 {
	bytes := 16 * int64(len(r.course)+1)
	if current, stored := r.stage.(*storedStage); stored {
		bytes += int64(meshFootprints[r.Mesh.Shape].of(Size{int64(current.Mesh.NumCells()), int64(current.Mesh.NumVertices()), int64(current.Mesh.NumVertices())}))
	}
	return bytes
}

// restore brings the run to where it was when it handed out the saved level.
func (r *run) restore(ctx context.Context, state io.Reader) error {
	var header stateHeader
	if err := binary.Read(state, binary.LittleEndian, &header); err != nil {
		return damaged(err)
	}
	if header.Format != stateFormat || header.Level > 1<<24 || int(header.Steps) != int(header.Level)-r.InitialRefinements+2 || header.Steps < 2 {
		return damaged(errors.New("it is of another format or run"))
	}
	r.course = make([]step, header.Steps)
	if err := binary.Read(state, binary.LittleEndian, r.course); err != nil {
		return damaged(err)
	}
	if r.number = int(header.Level); header.Stored {
		if err := r.restoreStored(state); err != nil {
			return damaged(err)
		}
	} else if err := r.solveAgain(ctx); err != nil {
		return err
	}
	if r.Marking != Uniform {
		return r.phase(ctx, "refine", "", &r.next.spent, func() error { return r.refineNext(r.stage.(*storedStage)) })
	}
	r.next.outline = r.uniformOutline(r.number + 1)
	r.next.meshFree = r.course[len(r.course)-1].MeshFree
	return nil
}

// ErrDamaged is in the error of a Resume that could not use its Checkpoint.
var ErrDamaged = errors.New("the saved state cannot be read")

func damaged(cause error) error { return fmt.Errorf("%w: %w", ErrDamaged, cause) }

func (r *run) restoreStored(state io.Reader) error {
	m, err := mesh.Load(state, r.Mesh)
	if err != nil {
		return err
	}
	values, err := mem.Read[float64](state, m.NumVertices())
	if err == nil {
		r.chosen.refine, err = mem.Read[bool](state, m.NumCells())
	}
	if err == nil {
		r.chosen.coarsen, err = mem.Read[bool](state, m.NumCells())
	}
	if err != nil {
		return err
	}
	if len(values) != m.NumVertices() || r.Marking != Uniform && len(r.chosen.refine) != m.NumCells() {
		return errors.New("its arrays do not fit its mesh")
	}
	// The values at the vertices are those of a conforming function, whatever the element.
	s := &storedStage{Solution: r.solution(m), run: r}
	s.Element, s.U, r.stage = fem.Conforming(m.Shape), values, s
	return nil
}

func (r *run) solveAgain(ctx context.Context) error {
	if r.Marking != Uniform {
		return damaged(errors.New("it is of another run"))
	}
	for k, how := range r.course[:len(r.course)-1] {
		r.next.outline = r.uniformOutline(r.InitialRefinements + k)
		r.next.meshFree = how.MeshFree
		if _, _, err := r.solveNext(ctx, how); err != nil {
			return err
		}
	}
	return nil
}
