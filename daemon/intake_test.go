package daemon

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/certifem/certifem/internal/durable"
	"github.com/certifem/certifem/job"
)

// newIntake returns one that is driven by hand, so that a slow machine cannot end a wait early.
func (s *site) newIntake() (look func() int, waitOut func(time.Duration)) {
	s.config.Settle, s.config.MeshWait = time.Hour, 10*time.Hour
	server, err := newServer(s.Context(), s.config)
	s.must(err)
	s.Cleanup(server.readable.close)
	in := newIntake(&session{server, &presence{name: "test"}}, nil)
	look = func() (accepted int) {
		ready, _ := in.look()
		for _, a := range ready {
			if in.try(s.Context(), a, time.Now()) != nil {
				accepted++
			}
		}
		return accepted
	}
	return look, func(d time.Duration) {
		for _, a := range in.arrivals {
			a.since, a.due = a.since.Add(-d), a.due.Add(-d)
		}
	}
}

// follow changes incoming step by step, lets hours pass, and expects the job to be taken after the last step only.
func (s *site) follow(hours time.Duration, steps ...func()) {
	s.Helper()
	look, waitOut := s.newIntake()
	for i, step := range steps {
		step()
		if look() > 0 {
			s.Fatalf("the job was taken right after step %d", i+1)
		}
		waitOut(hours * time.Hour)
		if hours > 1 && i < len(steps)-1 && look() > 0 {
			s.Fatalf("the job was taken after step %d", i+1)
		}
	}
	for range 2 { // a mesh's companions get their own time to settle
		look()
		waitOut(time.Hour)
	}
	if len(s.list(queuedDir)) != 1 {
		s.Fatal("the job was not taken")
	}
	s.drain()
}

func TestAJobIsTakenWhenItHasStoppedChanging(t *testing.T) {
	s, text := newSite(t), meshJob("square.msh")
	s.follow(1,
		func() { s.drop("square.msh", square[:50]); s.drop("a.toml", text[:strings.Index(text, "[stop]")]) },
		func() { s.drop("a.toml", text) },
		func() { s.drop("square.msh", square) },
	)
	if j := s.expect("a", job.Finished, ""); j.Last.Level != 2 {
		t.Errorf("the job ran to level %d", j.Last.Level)
	}
}

func TestAJobWaitsWhileItsMeshIsUploaded(t *testing.T) {
	s := newSite(t)
	s.follow(9,
		func() { s.drop("a.toml", meshJob("square.msh")) },
		func() { s.drop(".square.msh.Xa91", square[:50]) },
		func() { s.drop(".square.msh.Xa91", square[:90]) },
		func() { s.drop("square.msh", "") },
		func() { s.drop("square.msh", square) },
	)
	s.expect("a", job.Finished, "")
}

func TestAJobWaitsForTheCompanionsOfItsMesh(t *testing.T) {
	s := newSite(t)
	s.follow(2,
		func() {
			s.drop("a.toml", meshJob("m.ele"))
			s.drop("m.ele", "4 3 0\n1 1 2 5\n2 2 3 5\n3 3 4 5\n4 4 1 5\n")
		},
		func() { s.drop("m.node", "5 2 0 0\n1 0 0\n2 1 0\n3 1 1\n4 0 1\n5 .5 .5\n") },
	)
	if s.expect("a", job.Finished, ""); !exists(s.path(doneDir, "a", "m.node")) {
		t.Error("the companion was not copied")
	}
}

func TestAJobThatIsReplacedAtTheLastMomentIsNotLost(t *testing.T) {
	s := newSite(t)
	newer := strings.Replace(tinyJob, "max_level = 2", "max_level = 3", 1)
	replace := sync.OnceFunc(func() { s.upload("a.toml", newer) })
	s.config.disk.Fault = func(op durable.Op, path string) error {
		if op == durable.OpRename && filepath.Base(path) == takenEntry {
			replace()
		}
		return nil
	}
	s.drop("a.toml", tinyJob)
	s.drain()
	if done := s.list(doneDir); len(done) != 1 || s.expect(done[0], job.Finished, "").Last.Level != 3 {
		t.Errorf("done holds %q; want the newer job alone", done)
	}
}

func TestUploadsAndOtherFilesAreLeftAlone(t *testing.T) {
	s := newSite(t)
	names := []string{".a.toml", "a.toml.filepart", "a.toml.part", "a.toml.tmp", "a.toml~", "b.tmp/job.toml", "meshes/square.msh", "notes.txt"}
	for _, name := range names {
		s.drop(name, tinyJob)
	}
	s.drop("c.JSON", `{"problem": {"benchmark": "lshape"}, "stop": {"max_level": 1}}`)
	s.drain()
	s.expectOnly("c")
	overview, err := s.survey(0)
	if s.must(err); len(s.list(incomingDir)) != len(names) || !slices.Equal(overview.Ignored, []string{"meshes"}) {
		t.Errorf("incoming holds %q, of which status names %q", s.list(incomingDir), overview.Ignored)
	}
}

func TestNamesStayText(t *testing.T) {
	s, long := newSite(t), strings.Repeat("é", 125)
	ids := map[string]string{
		`it's "a" $(job) %j.toml`: `it's "a" $(job) %j`, "板 ☃.toml": "板 ☃", "two\nlines.toml": "two_lines", "-rf.toml": "-rf",
		"result.json": "result", "01-first.toml": "01-first", "x.part.toml": "x.part_", long + ".toml": long[:200],
	}
	if runtime.GOOS == "linux" {
		ids["caf\xe9.toml"] = "caf_"
	}
	for name := range ids {
		s.drop(name, tinyJob)
	}
	s.drain()
	for _, id := range ids {
		s.expect(id, job.Finished, "")
	}
	for line := range strings.Lines(s.log.String()) {
		if !strings.HasPrefix(line, "time=") {
			t.Errorf("a name has begun the log's line %q", line)
		}
	}
}

func TestRepeatedNamesOverwriteNothing(t *testing.T) {
	s := newSite(t)
	s.drop("a.toml", "nonsense")
	s.drain()
	s.drop("a.toml", tinyJob)
	s.drop("a.json", tinyJob)
	s.drop("a/job.toml", tinyJob)
	id := s.submit("a.toml", "priority = 7\n"+tinyJob)
	s.drain()
	s.expectOnly("a", "a-2", "a-3", "a-4", "a-5")
	if s.expect("a", job.Failed, "a.toml:1"); s.expect(id, job.Finished, "").Priority != 7 {
		t.Errorf("the id %s that submit gave is another job's", id)
	}
}

func TestJobsShareTheStorageOfAMeshButNotItsFate(t *testing.T) {
	s := newSite(t)
	s.drop("square.msh", square)
	s.drop("a.toml", meshJob("square.msh"))
	s.drop("b.toml", meshJob(s.path(incomingDir, "square.msh")))
	s.drain()
	a, _ := os.Stat(s.path(doneDir, "a", "square.msh"))
	b, _ := os.Stat(s.path(doneDir, "b", "square.msh"))
	if !os.SameFile(a, b) {
		t.Error("equal copies do not share their storage")
	}

	s.drop("square.msh", "a later upload")
	if s.read(doneDir, "a", "square.msh") != square {
		t.Error("a later upload has changed a job's mesh")
	}
	s.must(os.Chmod(s.path(doneDir, "a", "square.msh"), 0o644))
	s.write(s.path(doneDir, "a", "square.msh"), "edited in place")
	s.drop("square.msh", square)
	s.drop("c.toml", meshJob("square.msh"))
	s.drain()
	s.expect("c", job.Finished, "")

	s.must(os.RemoveAll(s.path(doneDir)))
	if s.sweepMeshes(); len(s.list(meshesDir)) > 0 {
		t.Error("a mesh outlives its jobs")
	}
}

func TestAFolderMovesWhole(t *testing.T) {
	s := newSite(t)
	kept := map[string]string{
		"notes/read me.txt": "notes/read me.txt", "levels.csv": "submitted/levels.csv", "result.json": "submitted/result.json",
		".hidden": "submitted/.hidden", "log.txt": "submitted/log.txt",
	}
	for name := range kept {
		s.drop("a/"+name, name)
	}
	s.drop("a/solution.vtu", square)
	s.drop("a/job.toml", meshJob("solution.vtu"))
	s.must(os.Symlink("notes", s.path(incomingDir, "a", "link")))
	s.must(syscall.Mkfifo(s.path(incomingDir, "a", "fifo"), 0o666))
	s.drain()
	s.expect("a", job.Finished, "")
	for name, place := range kept {
		if s.read(doneDir, "a", place) != name {
			t.Errorf("%s is not kept as %s", name, place)
		}
	}
	if s.read(doneDir, "a", "submitted", "solution.vtu") != square || !exists(s.path(doneDir, "a", "link", "read me.txt")) {
		t.Error("the mesh or the link is lost")
	}

	// To move a job back is to run it again.
	s.must(os.Rename(s.path(doneDir, "a"), s.path(incomingDir, "again")))
	s.drain()
	s.expect("again", job.Finished, "")
	if s.expectOnly("again"); len(s.list(incomingDir)) > 0 || len(s.logged("started")) != 2 {
		t.Errorf("incoming holds %q after %d runs", s.list(incomingDir), len(s.logged("started")))
	}
}

func TestAJobReadsOnlyWhereItMay(t *testing.T) {
	s := newSite(t)
	outside, allowed := s.write(filepath.Join(t.TempDir(), "private.msh"), square), t.TempDir()
	s.config.AllowDirs = []string{allowed}
	s.write(filepath.Join(allowed, "square.msh"), square)
	upwards, _ := filepath.Rel(s.path(incomingDir), outside)
	s.drop("include.inp", "*HEADING\n*INCLUDE, INPUT="+outside+"\n*NODE\n1, 0, 0\n")
	s.must(errors.Join(
		os.Symlink(outside, s.path(incomingDir, "link.msh")),
		os.Symlink(filepath.Dir(outside), filepath.Join(allowed, "out")),
		os.Symlink(filepath.Join(allowed, "square.msh"), s.path(incomingDir, "allowed.msh")),
		os.Symlink(s.write(outside+".toml", tinyJob), s.path(incomingDir, "linked job.toml")),
		syscall.Mkfifo(s.path(incomingDir, "fifo.msh"), 0o666),
		syscall.Mkfifo(s.path(incomingDir, "fifo job.toml"), 0o666),
	))
	const isOutside, isIrregular = "outside the spool", "not a regular file"
	refusals := map[string]string{"linked job": isOutside, "fifo job": isIrregular}
	for id, c := range map[string]struct{ mesh, refusal string }{
		"absolute": {outside, isOutside}, "upwards": {upwards, isOutside}, "link": {"link.msh", isOutside},
		"linked folder": {filepath.Join(allowed, "out", "private.msh"), isOutside}, "absent": {outside + "2", isOutside},
		"include": {"include.inp", isOutside}, "fifo": {"fifo.msh", isIrregular}, "folder": {"../done", isIrregular},
		"missing": {"none.msh", "did not arrive within 100ms"},
		"allowed": {filepath.Join(allowed, "square.msh"), ""}, "allowed link": {"allowed.msh", ""},
	} {
		s.drop(id+".toml", meshJob(c.mesh))
		refusals[id] = c.refusal
	}
	s.drain()
	for id, refusal := range refusals {
		if refusal == "" {
			s.expect(id, job.Finished, "")
		} else if j := s.expect(id, job.Failed, refusal); j.ExitCode != 2 {
			t.Errorf("%s: exit code %d", id, j.ExitCode)
		}
	}
	if copies, _ := filepath.Glob(s.path(failedDir, "*", "*.msh")); len(copies) > 0 {
		t.Errorf("copied: %q", copies)
	}
}

func TestSubmitRefusesAllIfOneIsFaulty(t *testing.T) {
	s, home := newSite(t), t.TempDir()
	good := s.write(filepath.Join(home, "good.toml"), tinyJob)
	for path, want := range map[string]string{
		s.write(filepath.Join(home, "bad.toml"), "[problem]\nmeshh = 1\n"): filepath.Join(home, "bad.toml") + ":2",
		s.write(filepath.Join(home, "lone.toml"), meshJob("none.msh")):     `cannot read "none.msh"`,
		filepath.Join(home, "none.toml"):                                   "no such file",
		home:                                                               "job.toml",
	} {
		_, err := Submit(t.Context(), string(s.spool), good, path)
		if _, ok := errors.AsType[*UsageError](err); !ok || !strings.Contains(err.Error(), want) || len(s.list(incomingDir)) > 0 {
			t.Errorf("%s: error %v, want %q; incoming holds %q", path, err, want, s.list(incomingDir))
		}
	}
}

func TestSubmitBringsMeshesFromAnywhereAndNeedsNoWait(t *testing.T) {
	s, home := newSite(t), t.TempDir()
	s.config.Settle = time.Hour
	s.write(filepath.Join(home, "square.msh"), square)
	other := s.write(filepath.Join(t.TempDir(), "square.msh"), strings.Replace(square, "0.5 0.5", "0.4 0.5", 1))
	text := meshJob("../square.msh") + "[sweep]\n\"problem.mesh\" = [\"../square.msh\", \"" + other + "\"]\n"
	ids, err := Submit(t.Context(), string(s.spool), filepath.Dir(s.write(filepath.Join(home, "study", "job.toml"), text)))
	s.must(errors.Join(err, os.RemoveAll(home), os.Remove(other)))
	s.drain()
	s.expectOnly(ids...)
	s.expect("study", job.Finished, "")
	result, err := job.ReadResult(s.path(doneDir, "study"))
	if s.must(err); *result.Runs[0].Last.Energy == *result.Runs[1].Last.Energy {
		t.Error("two meshes of one name were taken for the same")
	}
}

func TestConcurrentSubmitsGetTheIdsThatTheyPrint(t *testing.T) {
	s := newSite(t)
	s.serve()
	s.serve()
	var users sync.WaitGroup
	for user := range 12 {
		path := s.write(filepath.Join(t.TempDir(), "a.toml"), fmt.Sprintf("priority = %d\n%s", user, tinyJob))
		users.Go(func() {
			ids, err := Submit(t.Context(), string(s.spool), path)
			if err != nil {
				t.Error(err)
			} else if j, err := Await(t.Context(), string(s.spool), ids[0]); err != nil || j.Priority != user || j.Status != job.Finished {
				t.Errorf("user %d finds %+v, %v", user, j, err)
			}
		})
	}
	if users.Wait(); len(s.logged("started")) != 12 {
		t.Errorf("started: %q", s.logged("started"))
	}
}
