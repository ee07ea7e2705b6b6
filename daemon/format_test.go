package daemon

import (
	"math"
	"os"
	"slices"
	"testing"

	"github.com/certifem/certifem/job"
	"github.com/certifem/certifem/output"
)

// The spool in testdata/format1 was written by the first release. Never regenerate it: users have spools like it.
func TestASpoolOfFormat1OpensWhole(t *testing.T) {
	s := newSite(t)
	s.must(os.CopyFS(string(s.spool), os.DirFS("../testdata/format1")))
	levelsOf := func(state, id string) []output.Level {
		levels, err := output.ReadLevels(s.path(state, id))
		s.must(err)
		return levels
	}
	stored := levelsOf(doneDir, "finished")
	if j := s.expect("finished", job.Finished, "max_level"); len(stored) != 6 || *j.Last.UpperBound != stored[5].UpperBound || len(stored[5].Estimates) != 2 {
		t.Fatalf("the result reads as %+v, and its levels as %+v", j, stored)
	}
	s.expect("faulty", job.Failed, "see is defined for the element q1")
	interrupted := map[string][]output.Level{}
	for _, id := range s.list(runningDir) {
		interrupted[id] = levelsOf(runningDir, id)
		s.drop("new "+id+"/job.toml", s.read(runningDir, id, id+".toml"))
		s.drop("new "+id+"/square.msh", square)
	}
	s.drain()

	sameSolution := func(a, b output.Level) bool { return a.Dofs == b.Dofs && math.Abs(a.Energy/b.Energy-1) < 1e-9 }
	for _, id := range []string{"waiting", "submitted", "triangles"} {
		if s.expect(id, job.Finished, ""); !slices.EqualFunc(levelsOf(doneDir, id), stored, sameSolution) {
			t.Errorf("%s gives %+v; want %+v", id, levelsOf(doneDir, id), stored)
		}
	}
	for _, id := range []string{"triangles", "tetrahedra", "boxes", "mesh-free"} {
		s.expect(id, job.Finished, "")
		result, err := job.ReadResult(s.path(doneDir, id))
		s.must(err)
		before, after := interrupted[id], levelsOf(doneDir, id)
		if result.ResumedAfter == nil || *result.ResumedAfter != before[len(before)-1].Level || after[0].Seconds != before[0].Seconds {
			t.Errorf("%s has not gone on from its checkpoint: %+v", id, result)
		}
		if unbroken := levelsOf(doneDir, "new "+id); !slices.EqualFunc(after, unbroken, sameSolution) {
			t.Errorf("%s resumes to %+v; want %+v", id, after, unbroken)
		}
	}
}
