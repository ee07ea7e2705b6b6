package adapt

import (
	"cmp"
	"slices"

	"github.com/certifem/certifem/estimators"
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/mesh"
)

// checkRefinement fills in the defaults of the keys on refinement, and refuses what does not suit the mesh.
func (p *Plan) checkRefinement() error {
	if !p.Mesh.Shape.Simplex() {
		if p.Refinement != "" || p.Bisections != 0 {
			return refuse("adapt.refinement", "adapt.refinement and adapt.bisections are for triangles and tetrahedra; leave them out")
		}
		return nil
	}
	p.Refinement, p.Bisections = cmp.Or(p.Refinement, Bisection), cmp.Or(p.Bisections, p.Mesh.Dim())
	if p.Refinement != Bisection {
		return refuse("adapt.refinement", "there is no refinement %q; use bisection", p.Refinement)
	}
	return nil
}

// children is the number of cells that a marked cell becomes.
func (p *Plan) children() int {
	if p.Refinement == Bisection {
		return 1 << p.Bisections
	}
	return 1 << p.Mesh.Dim()
}

// needsPatches reports whether every mesh must be the uniform refinement of another.
func (p *Plan) needsPatches() bool {
	return slices.ContainsFunc(p.running(), func(e *estimators.Estimator) bool { return e.NeedsPatches })
}

// refine returns the next mesh, and the function with the given values at m's vertices on it, if there is one.
// Without marks all cells are refined. m and the values stay as they are.
func (p *Plan) refine(m *mesh.Mesh, values []float64, chosen marks) (*mesh.Mesh, []float64, error) {
	var fine mesh.Refinement
	var err error
	switch patches := p.needsPatches(); {
	case chosen.refine == nil:
		fine, err = m.RefineRed(p.Team)
	case !m.Shape.Simplex() && patches && m.Parents == nil:
		fine, err = m.RefineRed(p.Team)
	case !m.Shape.Simplex():
		fine, err = m.Subdivide(p.Team, chosen.refine, chosen.coarsen, patches)
	default:
		fine, err = m.Bisect(p.Team, chosen.refine, p.Bisections)
	}
	if err != nil {
		return nil, nil, err
	}
	defer mem.Free(fine.Previous)
	if values == nil {
		return fine.Mesh, nil, nil
	}
	return fine.Mesh, fine.Interpolate(p.Team, values), nil
}

// release frees a mesh, unless it is the caller's.
func (p *Plan) release(m *mesh.Mesh) {
	if m == p.Mesh {
		m.FreeTopology()
	} else {
		m.Free()
	}
}
