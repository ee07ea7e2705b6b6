package adapt

import (
	"errors"
	"time"

	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/space"
	"github.com/certifem/certifem/mesh"
)

// upcoming is a level that has been decided on.
type upcoming struct {
	outline
	stored *storedStage // already built, if the level is adaptive
	spent  time.Duration
}

// chooseNext settles the upcoming level, or else why there is none.
func (r *run) chooseNext(f *Figures, outcome *Outcome) (err error) {
	excess := r.excess(f)
	r.suggestAuto(f, excess)
	if r.adaptive == nil {
		r.next.outline = r.uniformOutline(f.Number + 1)
	} else if *outcome, err = r.adapt(f, excess); err != nil || outcome.Status != "" {
		return err
	}
	if *outcome = r.stopBefore(f, r.next.outline); outcome.Status == "" {
		r.course = append(r.course, step{r.algebraicError(f, r.next.outline), r.next.meshFree, uint8(r.next.degree), r.staysRough(f, excess)})
		if r.next.degree != f.Degree {
			r.announceDegree(r.next.outline)
		}
	} else if r.next.stored != nil {
		r.next.stored.free()
		r.next.stored = nil
	}
	return nil
}

// adapt marks and refines, unless a rule forbids what that would give.
func (r *run) adapt(f *Figures, excess float64) (Outcome, error) {
	current, past := r.adaptive, &r.history.Course
	degree, refines := r.nextDegree(f, excess)
	theta, reduction := r.nextTheta(f, excess)
	current.steerByQuantities(f)
	if !refines {
		r.chosen = marks{refine: mem.Make[bool](current.Owned)}
	} else if r.chosen = current.mark(theta); r.chosen.refine == nil {
		return Outcome{Status: Limit, Reason: "all cells are as small as double precision allows"}, nil
	}
	marked := r.countMarks(r.chosen)
	if outcome := r.stopBeforeRefining(f, r.leastNext(f, marked, degree)); outcome.Status != "" {
		return outcome, nil
	}
	if err := r.refineNext(degree); errors.Is(err, mesh.ErrTooLarge) {
		return Outcome{Status: Limit, Reason: err.Error()}, nil
	} else if err != nil {
		return Outcome{}, err
	}
	past.Reduction, past.Trend, past.Theta, past.DofsPerMark = reduction, r.trend(f), theta, float64(r.next.Dofs-f.Dofs)/float64(max(1, marked))
	if degree != f.Degree {
		past.Theta, past.DofsPerMark, past.Gain = 0, 0, 0
	}
	return Outcome{}, nil
}

func (r *run) refineNext(degree int) error {
	s, err := r.adaptive.successor(r.chosen, degree)
	r.adaptive.dropDerived()
	if err != nil {
		return err
	}
	size := Size{int64(s.Mesh.NumCells()), int64(s.Mesh.NumVertices()), int64(space.Unknowns(s.Solution))}
	r.next.stored, r.next.outline = s, outline{number: r.number + 1, Size: size, degree: degree}
	return nil
}

// steadyCells is the size from which each mark brings about as many unknowns as on the level before.
const steadyCells = 20_000

// leastNext outlines the next level from below, so that one that is plainly too large is not even built.
func (r *run) leastNext(f *Figures, marked int64, degree int) outline {
	next := outline{number: f.Number + 1, degree: degree}
	if r.chosen.coarsen != nil {
		return next
	}
	next.Size = f.Size
	next.Cells += marked * int64(r.children(degree, marked, f.Cells)-1)
	next.Vertices = max(f.Vertices, int64(0.8*float64(f.Vertices)*float64(next.Cells)/float64(f.Cells))) // for the memory alone
	if f.Cells >= steadyCells {
		next.Dofs += int64(0.7 * r.history.Course.DofsPerMark * float64(marked))
	}
	return next
}
