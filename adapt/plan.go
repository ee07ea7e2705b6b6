package adapt

import (
	"cmp"
	"fmt"
	"runtime"
	"slices"

	"github.com/certifem/certifem/estimators"
	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/internal/quantity"
	"github.com/certifem/certifem/problem"
)

// Plan is a Config that has been checked, with its defaults filled in.
type Plan struct {
	Config

	mayFloat  bool    // a part of the domain may have neither Dirichlet data nor a reaction
	bentShare float64 // of the cells, on which a bound cannot take the metric as constant
	census    *census // nil until it is needed
	condition float64 // of level 0, for mesh-free levels; 0 until it is needed
	noticed   []string

	stackShares []float64 // nil until they are needed

	// The degrees of the levels lie between these.
	firstDegree, highestDegree int
	lands                      bool // the last levels are sized for the tolerance
	bisectsFreely              bool // the number of bisections may go by the marks
	// skipsBounds says that levels far from the tolerance go by a cheap estimate alone.
	skipsBounds bool
	quantities  []*quantity.Quantity
}

// NewPlan checks the Config against its problem and mesh. A fault of the Config is a *problem.Error that names the key of a job.
func NewPlan(c Config) (*Plan, error) {
	if c.Problem == nil || c.Mesh == nil {
		return nil, refuse("problem", "a run needs a problem and its mesh")
	}
	p := &Plan{Config: c, bentShare: bentShareOf(c.Mesh)}
	defer p.startTeam()()
	steps := []func() error{
		p.checkNumbers, p.checkMethod, p.checkDegree, p.checkQuantities, p.checkStop, p.checkEstimators, p.checkBalance, p.chooseFirstDegree, p.checkFirstLevel,
	}
	for _, step := range steps {
		if err := step(); err != nil {
			return nil, err
		}
	}
	return p, nil
}

func refuse(key, format string, args ...any) error {
	return &problem.Error{Key: key, Entry: -1, Err: fmt.Errorf(format, args...)}
}

// startTeam gives the plan a team for a while, unless it has the caller's.
func (p *Plan) startTeam() (stop func()) {
	if p.Team != nil {
		return func() {}
	}
	p.Team = par.NewTeam(cmp.Or(p.Threads, runtime.GOMAXPROCS(0)))
	return func() {
		p.Team.Close()
		p.Team = nil
	}
}

func (p *Plan) noticef(format string, args ...any) {
	if text := fmt.Sprintf(format, args...); p.OnNotice != nil && !slices.Contains(p.noticed, text) {
		p.noticed = append(p.noticed, text)
		p.OnNotice(text)
	}
}

const mostBisections = 12

func (p *Plan) checkNumbers() error {
	p.lands = p.Theta == 0 && cmp.Or(p.Marking, Doerfler) == Doerfler
	p.Theta = cmp.Or(p.Theta, 0.5)
	switch {
	case p.InitialRefinements < 0:
		return refuse("discretization.initial_refinements", "it must not be negative")
	case !(p.Theta > 0 && p.Theta <= 1):
		return refuse("adapt.theta", "it must be above 0 and at most 1")
	case p.Bisections < 0 || p.Bisections > mostBisections:
		return refuse("adapt.bisections", "it must be from 1 to %d", mostBisections)
	case !(p.Coarsen >= 0 && p.Coarsen < 1):
		return refuse("adapt.coarsen", "it must be at least 0 and below 1")
	case !(p.SolverTolerance >= 0 && p.SolverTolerance < 1):
		return refuse("solver.tolerance", "it must be above 0 and below 1")
	}
	return nil
}

func (p *Plan) checkMethod() error {
	shape := p.Mesh.Shape
	if p.Element > fem.Q1 || !p.Element.Fits(shape) {
		return refuse("discretization.element", "it does not fit a mesh of %v cells; use %v, or leave it out", shape, fem.Conforming(shape))
	}
	if p.Marking = cmp.Or(p.Marking, Doerfler); !slices.Contains([]Marking{Uniform, Doerfler, Maximum, Richter}, p.Marking) {
		return refuse("adapt.marking", "there is no marking %q; use uniform, doerfler, maximum or richter", p.Marking)
	}
	return p.checkRefinement()
}

func (p *Plan) checkStop() error {
	s := &p.Stop
	switch {
	case *s == Stop{} && !p.hasTolerance():
		s.MaxDofs = DefaultMaxDofs
	case !(s.Tolerance >= 0 && s.RelativeTolerance >= 0) || s.MaxDofs < 0 || s.MaxTime < 0:
		return refuse("stop", "no stopping rule may be negative")
	case s.MaxLevel != nil && *s.MaxLevel < p.InitialRefinements:
		return refuse("stop.max_level", "it lies below the first level, %d; raise it, or lower discretization.initial_refinements", p.InitialRefinements)
	}
	if !s.hasTolerance() {
		return nil
	}
	key := "stop.tolerance"
	if s.Tolerance == 0 {
		key = "stop.relative_tolerance"
	}
	const instead = "stop by max_dofs, max_level or max_seconds instead"
	certified := estimators.Find(estimators.CertifiedID)
	if err := certified.Applies(p.Element, p.Problem, p.Mesh); err != nil {
		return refuse(key, "it needs a guaranteed bound, but %v; %s", err, instead)
	}
	if certified.NoBound != nil {
		if reason := certified.NoBound(p.Problem, p.Mesh); reason != "" {
			return refuse(key, "it needs a guaranteed bound, and there is none: %s; %s", reason, instead)
		}
	}
	if !slices.Contains(p.Estimators, certified) {
		p.Estimators = append(slices.Clip(p.Estimators), certified)
		p.noticef("%s is added to the estimators, since %s needs its bound", certified.ID, key)
	}
	return nil
}

func (p *Plan) checkEstimators() error {
	var distinct []*estimators.Estimator
	for _, e := range p.Estimators {
		if e == nil || e.Indicators == nil {
			return refuse("estimators.use", "an estimator lacks its Indicators")
		}
		if err := p.admit(e); err != nil {
			return refuse("estimators.use", "%w", err)
		}
		if !slices.Contains(distinct, e) {
			distinct = append(distinct, e)
		}
	}
	p.Estimators = distinct
	if p.Steer == nil {
		p.chooseSteer()
	}
	if p.Marking == Uniform {
		return nil
	}
	if p.Steer == estimators.TrueError && !p.Problem.HasExact() {
		return refuse("adapt.steer", "steering by the true error needs the exact solution; give problem.exact, or steer by an estimator")
	}
	if err := p.admit(p.Steer); err != nil {
		return refuse("adapt.steer", "%w", err)
	}
	return nil
}

// admit says why an estimator cannot serve the run.
func (p *Plan) admit(e *estimators.Estimator) error {
	return cmp.Or(e.Applies(p.Element, p.Problem, p.Mesh), e.Serves(p.highestDegree))
}

// chooseSteer takes the element's own default where that applies. Above degree 1, and on stretched cells, where
// residuals mislead, the indicators of certified steer if they are computed anyway and can be finite.
func (p *Plan) chooseSteer() {
	certified := estimators.Find(estimators.CertifiedID)
	p.Steer = estimators.DefaultSteer(p.Element)
	stretched := p.Mesh.Tags.Stretched
	if (p.highestDegree > 1 || stretched) && slices.Contains(p.Estimators, certified) && certified.NoBound(p.Problem, p.Mesh) == "" || p.admit(p.Steer) != nil {
		p.Steer = certified
	}
	p.skipsBounds = p.Degree == AutoDegree && p.Steer == certified && p.Element == fem.P1 && p.Marking != Uniform &&
		len(p.Estimators) == 1 && len(p.Quantities) == 0 && p.Stop.hasTolerance() && !stretched
}

// running lists the estimators that run on each level: those that are reported, then the one that only steers.
func (p *Plan) running() []*estimators.Estimator {
	if p.Marking == Uniform || p.Steer == estimators.TrueError || slices.Contains(p.Estimators, p.Steer) {
		return p.Estimators
	}
	return append(slices.Clip(p.Estimators), p.Steer)
}

func (p *Plan) checkFirstLevel() error {
	if obstacle := p.obstacle(p.uniformOutline(p.InitialRefinements)); obstacle != "" {
		key := "discretization.initial_refinements"
		if p.InitialRefinements == 0 {
			key = "resources.memory"
		}
		return refuse(key, "the first level %s; start from a coarser mesh, or allow more memory", obstacle)
	}
	return nil
}
