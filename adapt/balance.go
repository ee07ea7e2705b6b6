package adapt

import (
	"math"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/mesh"
)

const (
	// balanced is the largest sum of a floating part's loads, beside the sum of their magnitudes, that counts as zero.
	balanced = 1e-6
	// balanceCells are enough for quadrature to tell what the loads add up to.
	balanceCells = 50_000
)

// checkBalance refuses a pure Neumann problem that has no solution. The sum of the loads is known only by
// quadrature, so the mesh is refined until that sum vanishes or has settled.
func (p *Plan) checkBalance() error {
	if p.mayFloat = p.solution(p.Mesh).MayFloat(); !p.mayFloat {
		return nil
	}
	var before []fem.FloatingPart
	m := p.Mesh
	defer func() { p.release(m) }()
	for {
		parts, err := p.floatingParts(m)
		if err != nil {
			return err
		}
		final, settled := m.NumCells() >= balanceCells && before != nil, true
		for k, part := range parts {
			if math.Abs(part.Load) <= balanced*part.Magnitude {
				continue
			}
			if settled = false; final && len(before) == len(parts) && math.Abs(part.Load) > 10*math.Abs(part.Load-before[k].Load) {
				return refuse("problem", "with neither Dirichlet data nor a reaction, the source and the Neumann data must add up to 0, "+
					"but on the part of the domain that holds %.6g they add up to %.6g; subtract %.9g from the source, or fix u on some of its boundary",
					pointOf(m, part.Node), part.Load, part.Load/part.Volume)
			}
		}
		if settled || final {
			if len(parts) > 0 {
				p.noticef("with neither Dirichlet data nor a reaction, u is known only up to a constant; it is given the mean 0")
			}
			return nil
		}
		fine, err := m.RefineRed(p.Team)
		if err != nil {
			return err
		}
		p.release(m)
		m, before = fine.Mesh, parts
	}
}

func pointOf(m *mesh.Mesh, vertex int) []float64 { return m.Coords[m.Dim()*vertex:][:m.Dim()] }

func (p *Plan) floatingParts(m *mesh.Mesh) ([]fem.FloatingPart, error) {
	s := fem.NewSolution(p.Team, p.Problem, m, fem.Conforming(m.Shape), nil)
	defer s.Forget()
	s.Start(nil)
	system, err := s.Assemble()
	if err != nil {
		return nil, err
	}
	defer system.Free()
	if floating := s.FindFloating(system); floating != nil {
		return floating.Parts, nil
	}
	return nil, nil
}
