package adapt

import (
	"fmt"
	"math"
	"time"
)

// stopAfter applies the rules that need no look at the next level.
func (r *run) stopAfter(f *Figures) Outcome {
	switch s, norm := r.Stop, math.Sqrt(f.Energy); {
	case s.Tolerance > 0 && f.UpperBound <= s.Tolerance:
		return Outcome{Status: Converged, Reason: fmt.Sprintf("the error is at most %s, within stop.tolerance = %g", roundUp(f.UpperBound), s.Tolerance)}
	case s.RelativeTolerance > 0 && f.UpperBound <= s.RelativeTolerance*norm:
		return Outcome{Status: Converged, Reason: fmt.Sprintf("the error is at most %s of the solution's norm, within stop.relative_tolerance = %g",
			roundUp(f.UpperBound/max(norm, math.SmallestNonzeroFloat64)), s.RelativeTolerance)}
	case s.MaxLevel != nil && f.Number >= *s.MaxLevel:
		return r.ruled("stop.max_level = %d was reached", *s.MaxLevel)
	case s.MaxTime > 0 && time.Since(r.began) >= s.MaxTime:
		return r.ruled("stop.max_seconds = %g have passed", s.MaxTime.Seconds())
	}
	return Outcome{}
}

// roundUp shows a bound with four digits, such that it stays one.
func roundUp(x float64) string {
	if x > 1e-300 {
		unit := math.Pow(10, math.Floor(math.Log10(x))-3)
		x = math.Ceil(x/unit) * unit
	}
	return fmt.Sprintf("%.4g", x)
}

// timeableLevel is the time from which a level says how long the next will take.
const timeableLevel = 50 * time.Millisecond

// stopBefore applies the rules on the next level.
func (r *run) stopBefore(f *Figures, next outline) Outcome {
	s, spent := r.Stop, f.Times.total()
	expected := spent.Seconds() * float64(next.Cells) / float64(f.Cells)
	switch {
	case s.MaxDofs > 0 && next.Dofs > s.MaxDofs:
		return r.ruled("level %d would have more unknowns than stop.max_dofs = %d", next.number, s.MaxDofs)
	case s.MaxTime > 0 && spent > timeableLevel && next.meshFree == f.MeshFree && expected > (s.MaxTime-time.Since(r.began)).Seconds():
		return r.ruled("level %d would end after stop.max_seconds = %g", next.number, s.MaxTime.Seconds())
	}
	if obstacle := r.obstacle(next); obstacle != "" {
		return Outcome{Status: Limit, Reason: fmt.Sprintf("level %d %s", next.number, obstacle), ShortOfMemory: r.Memory > 0 && r.need(next) > r.Memory}
	}
	return Outcome{}
}

// ruled is the end by a rule that is no tolerance.
func (r *run) ruled(format string, args ...any) Outcome {
	reason := fmt.Sprintf(format, args...)
	if r.Stop.hasTolerance() {
		return Outcome{Status: Limit, Reason: "the tolerance was not met, and " + reason}
	}
	return Outcome{Status: Finished, Reason: reason}
}
