package adapt

import (
	"context"
	"fmt"
	"math"
	"runtime/pprof"
	"time"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/lattice"
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/mesh"
)

// Run checks the Config and runs it.
func Run(ctx context.Context, c Config) (Outcome, error) {
	p, err := NewPlan(c)
	if err != nil {
		return Outcome{}, err
	}
	return p.Run(ctx)
}

// Run solves level after level. Data that turn out to be bad give a *problem.Error.
func (p *Plan) Run(ctx context.Context) (Outcome, error) { return p.Resume(ctx, Checkpoint{}) }

// Resume goes on after the level that was saved, to the same numbers as an unbroken run.
func (p *Plan) Resume(ctx context.Context, from Checkpoint) (Outcome, error) {
	defer p.startTeam()()
	defer p.Team.Label(ctx)
	r := &run{Plan: p, began: time.Now().Add(-from.Elapsed), cancelled: ctx.Done(), history: newHistory(len(p.Quantities))}
	defer r.free()
	var err error
	if from.State == nil {
		r.next.outline = p.uniformOutline(p.InitialRefinements)
		r.course = []step{{MeshFree: r.next.meshFree, Degree: uint8(r.next.degree)}}
		r.announceDegree(r.next.outline)
	} else if err = r.restore(ctx, from.State); err != nil {
		return Outcome{}, err
	}
	for {
		if outcome, err := r.doLevel(ctx); err != nil || outcome.Status != "" {
			return outcome, err
		}
	}
}

// run is the state of the loop.
type run struct {
	*Plan
	began     time.Time
	cancelled <-chan struct{}
	history   history

	frame *lattice.Frame // nil until a level is mesh-free
	stage stage
	// adaptive is the stage itself unless the marking is uniform, and chosen are its marks.
	adaptive *storedStage
	chosen   marks
	next     upcoming
	course   []step // of all levels so far, and of the next once it is decided on
	number   int    // of the level under way

	finished *Level // the last that was handed out
	// endRecycling is nil unless freed arrays are reused.
	endRecycling func()
}

func (r *run) free() {
	if r.stage != nil {
		r.stage.free()
	}
	if r.next.stored != nil {
		r.next.stored.free()
	}
	r.recycle(false)
}

func (p *Plan) solution(m *mesh.Mesh) *fem.Solution {
	s := fem.NewSolution(p.Team, p.Problem, m, p.Element, nil)
	s.Goal = p.Goal
	return s
}

// phase runs a part of a level under its profile labels, and adds to its time.
func (r *run) phase(ctx context.Context, name, estimator string, spent *time.Duration, work func() error) error {
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	labels := pprof.Labels("phase", name)
	if estimator != "" {
		labels = pprof.Labels("phase", name, "estimator", estimator)
	}
	r.Team.Label(pprof.WithLabels(ctx, labels))
	r.report(Progress{Phase: name, Estimator: estimator})
	began := time.Now()
	mem.Collect()
	err := work()
	*spent += time.Since(began)
	if bad := r.Problem.Err(); bad != nil {
		return bad
	}
	return err
}

// progressPeriod is the least time between two reports from within a phase.
const progressPeriod = 100 * time.Millisecond

func (r *run) report(p Progress) {
	if p.Level = r.number; r.OnProgress != nil {
		r.OnProgress(p)
	}
}

// collectCells is the size of a mesh-free level from which a collection costs nothing beside it. The collector itself
// would let small garbage grow to the size of the large arrays.
const collectCells = 200_000

// doLevel solves, estimates, marks and refines. The Outcome is empty unless the level is the last.
func (r *run) doLevel(ctx context.Context) (Outcome, error) {
	f, work, err := r.solveNext(ctx, r.course[len(r.course)-1])
	if err != nil {
		return Outcome{}, err
	}
	if err := r.stage.estimate(ctx, &f); err != nil {
		return Outcome{}, err
	}
	if err := r.review(ctx, &f, work); err != nil {
		return Outcome{}, err
	}
	if r.adaptive != nil && r.adaptive.unbounded && r.excess(&f) <= 1 {
		// The error has fallen faster than was foreseen.
		if err := r.finishRough(ctx, &f); err != nil {
			return Outcome{}, err
		}
	}
	outcome := r.stopAfter(&f)
	if outcome.Status == "" {
		// The next level is chosen before this one is handed out, whose files depend on whether it is the last.
		if err := r.phase(ctx, "refine", "", &r.next.spent, func() error { return r.chooseNext(&f, &outcome) }); err != nil {
			return Outcome{}, err
		}
	}
	if outcome.Status != "" {
		if err := r.conclude(ctx, &f, &outcome); err != nil {
			return Outcome{}, err
		}
	}
	outcome.Last, r.finished = f, &Level{f, outcome.Status != "", r}
	if r.OnLevel == nil {
		return outcome, nil
	}
	r.Team.Label(pprof.WithLabels(ctx, pprof.Labels("phase", "output")))
	if err := r.OnLevel(r.finished); err != nil {
		return Outcome{}, err
	}
	return outcome, nil
}

// solveNext moves on to the upcoming level and solves it. work is the load applied to the unknowns.
func (r *run) solveNext(ctx context.Context, how step) (f Figures, work float64, err error) {
	if err = r.announce(r.next.outline); err != nil {
		return f, 0, err
	}
	next := r.next
	r.next, r.number, f = upcoming{}, next.number, unknownFigures(next.number)
	f.Size, f.Degree, f.MeshFree, f.Memory, f.Times.Refine = next.Size, next.degree, next.meshFree, r.need(next.outline), next.spent
	if err = r.phase(ctx, "refine", "", &f.Times.Refine, func() error { return r.enter(next) }); err != nil {
		return f, 0, err
	}
	work, err = r.solveStage(ctx, &f, how)
	return f, work, err
}

func (r *run) solveStage(ctx context.Context, f *Figures, how step) (work float64, err error) {
	if err = r.phase(ctx, "assemble", "", &f.Times.Assemble, func() error { return r.stage.assemble(ctx) }); err != nil {
		return 0, err
	}
	target := r.target(how)
	first, onStep := math.NaN(), target.OnStep
	target.OnStep = func(residual float64) {
		if math.IsNaN(first) {
			first = residual
		}
		onStep(residual)
	}
	var result solved
	err = r.phase(ctx, "solve", "", &f.Times.Solve, func() (err error) {
		if result, err = r.stage.solve(ctx, target); err != nil {
			return fmt.Errorf("level %d: %w", f.Number, err)
		}
		return nil
	})
	if err == nil && !finite(result.energy) {
		err = fmt.Errorf("level %d: the energy of the solution overflows; choose units in which the coefficients and data are nearer to 1", f.Number)
	}
	f.Iterations, f.Residual, f.Energy = result.Iterations, result.Residual, result.energy
	if digits := math.Log10(first / f.Residual); !how.Rough && digits > 1 {
		r.history.Course.StepsPerDigit = float64(f.Iterations) / digits
	}
	return result.Work, err
}

// review holds the level's bounds against those before, and finds the true error.
func (r *run) review(ctx context.Context, f *Figures, work float64) error {
	r.compareLevels(f, work)
	return r.phase(ctx, "error", "", &f.Times.Error, func() error { return r.findError(ctx, f, work) })
}

// conclude completes the last level, which never goes without its bounds.
func (r *run) conclude(ctx context.Context, f *Figures, outcome *Outcome) error {
	if r.adaptive != nil && r.adaptive.unbounded {
		if err := r.finishRough(ctx, f); err != nil {
			return err
		}
		if reason, met := r.tolerancesMet(f); met {
			*outcome = Outcome{Status: Converged, Reason: reason}
		}
	}
	r.pointOutOffset(f)
	return nil
}

func finite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }
