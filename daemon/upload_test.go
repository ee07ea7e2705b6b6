package daemon

import (
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/certifem/certifem/job"
)

// stall writes the start of a file in incoming and keeps it open. finish writes the rest.
func (s *site) stall(name, text string, at int) (finish func()) {
	s.drop(name, "")
	file, err := os.OpenFile(s.path(incomingDir, name), os.O_WRONLY, 0)
	s.must(err)
	_, err = file.WriteString(text[:at])
	s.must(err)
	return sync.OnceFunc(func() {
		if _, err := file.WriteString(text[at:]); err != nil || file.Close() != nil {
			s.Errorf("the writer fails: %v", err)
		}
	})
}

// blind makes the daemon one that cannot tell a file's writers, as on NFS.
func (s *site) blind() { s.config.writers = func(*os.File) openness { return perhapsOpen } }

func (s *site) waitForNote(id, note string) {
	s.Helper()
	s.waitFor(note, func() bool {
		j, err := s.find(id)
		return err == nil && j.State == incomingDir && strings.Contains(j.Note, note)
	})
}

// The first half of twoHalves is a job too, which ends on level 2.
const twoHalves = tinyJob + "[discretization]\ninitial_refinements = 1\n"

func (s *site) expectWhole(id string) {
	s.Helper()
	if j := s.expect(id, job.Finished, ""); s.levels(j)[0].Level != 1 || j.Notices != nil {
		s.Errorf("the result is not that of the whole job: %+v", j)
	}
}

func TestAJobThatIsOpenForWritingIsNotTaken(t *testing.T) {
	for _, name := range []string{"a.toml", "a/job.toml"} {
		s := newSite(t)
		finish := s.stall(name, twoHalves, len(tinyJob))
		if found, _ := (&server{Config: Config{writers: askForWriters}}).opennessOfTree(s.path(incomingDir)); found == perhapsOpen {
			t.Skip("this system cannot tell")
		}
		stop := s.serve()
		s.waitForNote("a", "still open for writing")
		finish()
		s.expectWhole("a")
		if stop(); len(s.logged("started")) != 1 || exists(s.path(doneDir, "a", originalFolder)) || len(s.list(awaitedDir)) > 0 {
			t.Errorf("after %d starts the folder holds %q", len(s.logged("started")), s.list(doneDir, "a"))
		}
	}
}

// afterFirstRun calls a function when the first worker has written its result.
func (s *site) afterFirstRun(then func()) {
	then = sync.OnceFunc(then)
	s.config.executor = executorFunc(func(ctx context.Context, r *run) (exit, error) {
		defer then()
		return inProcess(ctx, r)
	})
}

func TestAJobThatChangesBeforeItIsPublishedStartsOver(t *testing.T) {
	for _, name := range []string{"a.toml", "a/job.toml"} {
		s := newSite(t)
		s.blind()
		s.afterFirstRun(s.stall(name, twoHalves, len(tinyJob)))
		s.drain()
		done := s.list(doneDir)
		s.expectWhole(done[0])
		if s.expectOnly(done[0]); len(s.list(incomingDir)) > 0 {
			t.Errorf("incoming holds %q", s.list(incomingDir))
		}
	}
}

func TestAJobThatChangesWhileItRunsIsStopped(t *testing.T) {
	for _, sweep := range []string{"", sideBySide + "[sweep]\n\"adapt.theta\" = [1e-4, 2e-4, 3e-4]\n"} {
		s := newSite(t)
		s.blind()
		head := quiet + sweep + "[problem]\nbenchmark = \"lshape\"\n[adapt]\ntheta = 1e-4\n[stop]\nmax_dofs = 1e7\n"
		finish := s.stall("a.toml", head+"max_level = 2\n", len(head))
		s.serve()
		s.waitForLog("msg=started")
		finish()
		s.waitFor("a result", func() bool { return len(s.list(doneDir))+len(s.list(failedDir)) > 0 })
		if failed := s.list(failedDir); len(failed) > 0 {
			t.Errorf("failed: %q", failed)
		}
	}
}

func TestWhatComesAfterTheResultIsKeptAndTold(t *testing.T) {
	s := newSite(t)
	s.blind()
	finish := s.stall("a.toml", twoHalves, len(tinyJob))
	if s.drain(); s.expect("a", job.Finished, "").Notices != nil {
		t.Error("a notice comes without a change")
	}
	finish()
	kept := s.path(doneDir, "a", originalFolder, "a.toml")
	if notices := s.expect("a", job.Finished, "").Notices; len(notices) != 1 || !strings.HasSuffix(notices[0], kept) {
		t.Errorf("the notices are %q", notices)
	}
	ids, err := Submit(t.Context(), string(s.spool), kept)
	s.must(err)
	s.drain()
	s.expectWhole(ids[0])
}

// halves is a square of two triangles, and a mesh too without its last line.
const halves = "*NODE\n1, 0, 0\n2, 1, 0\n3, 1, 1\n4, 0, 1\n*ELEMENT, TYPE=CPS3\n1, 1, 2, 3\n2, 1, 3, 4\n"

func TestALooseMeshThatGrowsStartsItsJobOverButAnotherDoesNot(t *testing.T) {
	half := strings.TrimSuffix(halves, "2, 1, 3, 4\n")
	for later, cells := range map[string]int64{halves: 2, "** another\n" + halves: 1} {
		s := newSite(t)
		s.drop("m.inp", half)
		s.drop("a.toml", meshJob("m.inp"))
		s.afterFirstRun(func() { s.drop("m.inp", later) })
		s.drain()
		if j := s.expect(s.list(doneDir)[0], job.Finished, ""); s.levels(j)[0].Cells != cells || j.Notices != nil {
			t.Errorf("the job %+v has run on %d cells; want %d", j, s.levels(j)[0].Cells, cells)
		}
	}
}

func TestAnEmptyJobAndAMeshThatIsCutShortAreAwaited(t *testing.T) {
	s := newSite(t)
	s.config.MeshWait = time.Hour
	s.serve()
	s.drop("a.toml", "")
	s.waitForNote("a", `"a.toml" is empty`)
	s.drop("a.toml", meshJob("square.msh"))
	s.waitForNote("a", "is missing")
	s.drop("square.msh", square[:len(square)/2])
	s.waitForNote("a", "is cut short")
	s.drop("square.msh", square)
	s.expect("a", job.Finished, "")

	s.drop("wrong.inp", strings.Replace(halves, "2, 1, 0", "2, one, 0", 1))
	s.drop("wrong.toml", meshJob("wrong.inp"))
	s.expect("wrong", job.Failed, "wrong.inp:3")
}

func TestAMeshThatStaysCutShortFailsWithItsOwnFault(t *testing.T) {
	s := newSite(t)
	s.drop("square.msh", square[:len(square)/2])
	s.drop("a.toml", meshJob("square.msh"))
	s.drain()
	s.expect("a", job.Failed, "square.msh:")
}

func TestACutAnywhereInAMeshOfAnyFormatIsTold(t *testing.T) {
	t.Parallel()
	s, random := newSite(t), rand.New(rand.NewPCG(1, 2))
	r := &reading{dir: t.TempDir(), given: new(ticket), opener: openAnywhere}
	s.must(os.CopyFS(r.dir, os.DirFS("../mesh/meshfile/testdata/written")))
	meshes, err := os.ReadDir(r.dir)
	s.must(err)
	cuts, reader := 0, &meshReader{memory: 1 << 30}
	for _, mesh := range meshes {
		path := filepath.Join(r.dir, mesh.Name())
		whole, _ := os.ReadFile(path)
		const head = 100 // a format cannot be told from less
		if len(whole) < head || reader.read(r, mesh.Name(), unlimited) != nil {
			continue
		}
		for _, share := range []float64{random.Float64(), random.Float64(), random.Float64(), 1} {
			at := head + int(share*float64(len(whole)-head))
			s.write(path, string(whole[:at]))
			if fault := reader.read(r, mesh.Name(), unlimited); reader.isCutShort(r, mesh.Name()) != (fault != nil) {
				t.Errorf("%s with %d of %d bytes is misjudged; it reads with the fault %v", mesh.Name(), at, len(whole), fault)
			}
			cuts++
		}
	}
	if cuts < 40 {
		t.Errorf("only %d cuts were tried", cuts)
	}
}

func TestAJobSaysThatItsLooseMeshHasBeenUsed(t *testing.T) {
	s := newSite(t)
	noticesOf := func(id string) string {
		s.drop(id+".toml", meshJob("square.msh"))
		s.drain()
		status, result := strings.Join(s.expect(id, job.Finished, "").Notices, ""), strings.Join(s.result(doneDir, id).Notices, "")
		if !strings.HasPrefix(result, status) {
			t.Errorf("status says %q, and the result %q", status, result)
		}
		return status
	}
	s.drop("square.msh", square)
	if first, second := noticesOf("first"), noticesOf("second"); first != "" || !strings.Contains(second, `s, and has been used by the job "first"`) {
		t.Errorf("the first job says %q, and the second %q", first, second)
	}
	s.drop("square.msh", square+"\n")
	if third := noticesOf("third"); third != "" {
		t.Errorf("with a mesh of its own a job says %q", third)
	}
	s.must(os.Remove(s.path(incomingDir, "square.msh")))
	if s.sweepUses(); len(s.list(usedDir)) > 0 {
		t.Error("a use outlives its mesh")
	}
}

func TestACrashAtEachStepOfStartingOverLosesNothing(t *testing.T) {
	t.Parallel()
	for crash := int64(1); ; crash++ {
		s := newSite(t)
		s.config.Settle, s.config.Poll = time.Millisecond, 2*time.Millisecond
		s.blind()
		finish := s.stall("a.toml", twoHalves, len(tinyJob))
		var changed atomic.Bool
		s.afterFirstRun(func() { finish(); changed.Store(true) })
		steps := s.serveUntilCrash(crash, func() bool { return changed.Load() && len(s.logged("accepted")) < 2 })
		s.drain()
		done := s.list(doneDir)
		s.expectWhole(done[0])
		if s.expectOnly(done[0]); t.Failed() || steps < crash {
			t.Log("last step:", crash)
			return
		}
	}
}

// A daemon may be killed at any moment, and the next would take what is left of an original for a changed job.
func TestTheOriginalOfAFolderVanishesAtOnce(t *testing.T) {
	const notes = 200
	s := newSite(t)
	for n := range notes {
		s.drop(fmt.Sprint("a/note", n), "")
	}
	s.drop("a/job.toml", tinyJob)
	original := s.path(runningDir, "a", originalFolder, "a")
	ended, torn := make(chan struct{}), make(chan bool)
	go func() {
		seen := false
		for n := 0; ; n++ {
			select {
			case <-ended:
				torn <- seen
				return
			default:
				// The folder is there before and after the look at one of its files.
				seen = seen || exists(original) && isMissing(filepath.Join(original, fmt.Sprint("note", n%notes))) && exists(original)
			}
		}
	}()
	s.drain()
	if close(ended); <-torn {
		t.Error("the original was seen with some of its files deleted")
	}
	s.expect("a", job.Finished, "")
}
