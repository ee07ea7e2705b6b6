// Package problem states the equation -div(A grad u) + c u = f with its boundary conditions, binds it to a
// mesh, and holds the built-in benchmarks.
package problem

import (
	"fmt"
	"math"
	"slices"

	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/mesh"
)

// Kind is the kind of condition on a facet.
type Kind uint8

// The kinds of conditions.
const (
	Interior Kind = iota // none: the facet lies between two cells
	Dirichlet
	Neumann
)

// String returns the kind's name, which for a boundary condition is its key in a job.
func (k Kind) String() string { return [...]string{"interior", "dirichlet", "neumann"}[k] }

// Problem is a Definition bound to a mesh and all its refinements. Workers may share it.
type Problem struct {
	Dim         int
	Materials   []*Material // by region; regions with the same data share the pointer
	Conditions  []Condition // by mesh.Label
	ExactEnergy float64     // |||u|||² if known, else 0; it may come with nonzero Dirichlet data only if HasExact

	jump   *[3]float64
	faults faults
}

// Material holds the data of a region.
type Material struct {
	Diffusion        *Tensor
	Reaction, Source *Field
	Exact            *Field // nil if unknown
}

// Condition holds the data of the facets with one label.
type Condition struct {
	Kind  Kind
	Value *Field // u or A∇u·n; nil if Interior
	// Rank decides at a vertex or edge that Dirichlet facets share: the highest wins.
	// Conditions of equal rank have the same Value.
	Rank int
	// Robin, if not nil, is the h ≥ 0 of a Neumann condition A∇u·n = Value + h·(Ambient − u).
	Robin, Ambient *Field
}

// New binds a Definition to a mesh. It rewrites m.Region, m.Labels and m.Tags, splitting regions and labels
// but keeping their tags, so that from then on all data depend on a cell's region or a facet's label alone,
// on every refinement. Under axisymmetry it also moves the vertices within rounding of the axis onto it.
// Afterwards each region has a cell, and each label but mesh.Inner a facet.
// Notices say what a user should know. An error is an *Error. team may be nil.
func New(team *par.Team, def Definition, m *mesh.Mesh) (p *Problem, notices []string, err error) {
	m.Tags = new(*m.Tags) // other meshes may share them
	b := binder{team: team, def: def, mesh: m, problem: &Problem{Dim: m.Dim(), ExactEnergy: def.ExactEnergy}}
	steps := []func() error{
		b.checkDefinition, b.bindAxis, b.bindRegions, b.bindBoundary, b.checkCellData, b.checkBoundaryData, b.checkUnderflow,
		b.proveContinuityOffTheCut, b.checkEnergy,
	}
	for _, step := range steps {
		if err := step(); err != nil {
			return nil, nil, err
		}
	}
	if b.problem.HasExact() {
		b.verifyExact()
	}
	return b.problem, b.notices, nil
}

// binder is the state of New.
type binder struct {
	team    *par.Team
	def     Definition
	mesh    *mesh.Mesh
	problem *Problem
	notices []string

	boundary  []mesh.Side
	sizes     map[*Field]float64 // the largest sample of each boundary datum
	axisWidth float64            // radii up to this count as 0
}

func (b *binder) noticef(format string, args ...any) {
	b.notices = append(b.notices, fmt.Sprintf(format, args...))
}

func (b *binder) checkEnergy() error {
	switch p, key := b.problem, topLevel("exact_energy"); {
	case !(p.ExactEnergy >= 0) || math.IsInf(p.ExactEnergy, 0):
		return key.errorf("%g is no squared norm; it must be positive and finite", p.ExactEnergy)
	case p.ExactEnergy > 0 && !p.ZeroDirichlet() && !p.HasExact():
		return key.errorf("it gives the true error only if all Dirichlet data are 0; give exact instead, or leave it out")
	case p.ExactEnergy > 0 && slices.ContainsFunc(p.Conditions, func(c Condition) bool { return c.Robin != nil && !c.Ambient.zero() }):
		return key.errorf("it gives the true error only if ambient is 0 everywhere; give exact instead, or leave it out")
	}
	return nil
}

// HasExact reports whether every material has an exact solution.
func (p *Problem) HasExact() bool {
	return !slices.ContainsFunc(p.Materials, func(m *Material) bool { return m.Exact == nil })
}

// ZeroDirichlet reports whether all Dirichlet data are the constant 0.
func (p *Problem) ZeroDirichlet() bool {
	return !slices.ContainsFunc(p.Conditions, func(c Condition) bool { return c.Kind == Dirichlet && !c.Value.zero() })
}

// HasRobin reports whether any condition has a Robin factor.
func (p *Problem) HasRobin() bool {
	return slices.ContainsFunc(p.Conditions, func(c Condition) bool { return c.Robin != nil })
}

// DirichletJump returns a point at which the Dirichlet data jump, or could not be proved not to. A jump gives the
// solution infinite energy, so no bound of its error may be stated. If there is no such point, the data are
// continuous on the closed Dirichlet boundary up to rounding, within each formula and between conditions.
func (p *Problem) DirichletJump() (at [3]float64, found bool) {
	if p.jump == nil {
		return at, false
	}
	return *p.jump, true
}

// Err returns an *Error, with key and point, once any Eval has met a value that is NaN or infinite, a negative reaction
// or Robin factor, or a diffusion that is not positive definite. Any goroutine may call it at any time.
func (p *Problem) Err() error { return p.faults.err() }
