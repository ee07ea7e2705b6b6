//go:build integration

package integration

import (
	"crypto/rand"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/certifem/certifem/daemon"
	"github.com/certifem/certifem/job"
)

// startCluster starts a Slurm of the test's own, to which SLURM_CONF then leads all commands.
func startCluster(t *testing.T) {
	dir := t.TempDir()
	values := map[string]string{
		"DIR": dir, "USER": must(user.Current()).Username, "CONTROLLER_PORT": freePort(), "N1_PORT": freePort(), "N2_PORT": freePort(),
	}
	t.Setenv("SLURM_CONF", write(dir, "slurm.conf", os.Expand(read("testdata/slurm.conf"), func(name string) string { return values[name] })))
	check(os.WriteFile(filepath.Join(dir, "munge.key"), []byte(rand.Text()+rand.Text()), 0o600))
	start(t, "/usr/sbin/munged", "--foreground", "--force", "--key-file="+dir+"/munge.key", "--socket="+dir+"/munge.sock",
		"--pid-file="+dir+"/munge.pid", "--seed-file="+dir+"/munge.seed")
	await(t, "munged", func() bool { _, err := os.Stat(dir + "/munge.sock"); return err == nil })
	start(t, "/usr/sbin/slurmctld", "-D")
	start(t, "/usr/sbin/slurmd", "-D", "-N", "n1")
	start(t, "/usr/sbin/slurmd", "-D", "-N", "n2")
	await(t, "two idle nodes", func() bool {
		states, _ := exec.Command("sinfo", "--noheader", "--Node", "--format=%t").Output()
		return string(states) == "idle\nidle\n"
	})
	t.Cleanup(func() { _ = exec.Command("scancel", "--partition=main").Run() })
}

// endlessJob takes many small steps, so that it always has a recent level.
const endlessJob = "[problem]\nbenchmark = 'lshape'\n[adapt]\ntheta = 0.001\n[stop]\nmax_seconds = 600\n[resources]\nmemory = '1GiB'\n"

func TestSlurm(t *testing.T) {
	startCluster(t)
	t.Run("a batch survives a restart and a cancellation", testBatch)
	t.Run("a job that Slurm ends goes on from its checkpoint", testTimeOut)
	t.Run("the manual", func(t *testing.T) { followPage(t, "docs/operations.md", "slurm") })
}

func serveBySlurm(t *testing.T, spool string) (stop func()) {
	return start(t, "certifem", "serve", spool, "--executor", "slurm", "--partition", "main", "--poll", "100ms")
}

func find(spool, id string) *daemon.Job { return must(daemon.Find(spool, id)) }

func testBatch(t *testing.T) {
	dir := t.TempDir()
	spool := filepath.Join(dir, "it's a spool")
	submit := func(name, text string) string {
		return strings.TrimSpace(run(t, "", "certifem", "submit", spool, write(dir, name+".toml", text)))
	}
	endless := submit("endless", "priority = 1\n"+endlessJob)
	var batch []string
	const small = "[problem]\nbenchmark = 'lshape'\n[stop]\nmax_dofs = 20000\n"
	for _, name := range []string{"a", "b", "$(touch c) 'd'", "e"} {
		batch = append(batch, submit(name, small))
	}
	bad := submit("bad", "[problem]\nbenchmark = 'lshape'\n[estimators]\nuse = ['see']\n")

	stop := serveBySlurm(t, spool)
	await(t, "all jobs to reach Slurm", func() bool {
		return find(spool, endless).Last.Level > 2 && !slices.ContainsFunc(append(batch, bad), func(id string) bool {
			j := find(spool, id)
			return j.SlurmJob == "" && !j.Ended()
		})
	})
	before := find(spool, endless)
	stop()
	serveBySlurm(t, spool)
	await(t, "the batch", func() bool {
		return !slices.ContainsFunc(append(batch, bad), func(id string) bool { return !find(spool, id).Ended() })
	})
	if after := find(spool, endless); after.SlurmJob != before.SlurmJob || after.Last.Level <= before.Last.Level {
		t.Errorf("the restart turned %+v into %+v", before, after)
	}
	run(t, "", "certifem", "cancel", spool, endless)
	await(t, "the cancellation", func() bool { return find(spool, endless).Ended() })

	want := lastLevel(solve(t, write(dir, "small.toml", small)))
	for _, id := range batch {
		if j := find(spool, id); j.Status != job.Finished || *j.Last.UpperBound != want.UpperBound {
			t.Errorf("%s ended as %+v", id, j)
		}
	}
	if j := find(spool, bad); j.Status != job.Failed || !strings.Contains(j.Reason, "see") {
		t.Errorf("the bad job ended as %+v", j)
	}
	if j := find(spool, endless); j.Status != job.Cancelled || j.Last.Level <= before.Last.Level {
		t.Errorf("the cancelled job ended as %+v", j)
	}
	// Slurm remembers its jobs for five minutes.
	states, nodes := map[string]string{}, map[string]bool{}
	for line := range strings.Lines(run(t, "", "squeue", "--noheader", "--states=all", "--format=%i %T %N")) {
		var id, state, node string
		must(fmt.Sscan(line, &id, &state, &node))
		states[id], nodes[node] = state, true
	}
	if len(states) != len(batch)+2 || states[before.SlurmJob] != "CANCELLED" || len(nodes) != 2 {
		t.Errorf("Slurm has run %v on %v", states, slices.Sorted(maps.Keys(nodes)))
	}
}

func testTimeOut(t *testing.T) {
	dir := t.TempDir()
	spool := filepath.Join(dir, "spool")
	run(t, "", "certifem", "submit", spool, write(dir, "long.toml", endlessJob))
	serveBySlurm(t, spool)
	await(t, "a checkpoint", func() bool {
		_, err := os.Stat(filepath.Join(spool, "running", "long", "checkpoint.bin"))
		return err == nil && find(spool, "long").SlurmJob != ""
	})
	first := find(spool, "long")
	// Slurm counts its limits in minutes, and ends a job whose limit has passed by this signal.
	run(t, "", "scancel", "--batch", "--signal=TERM", first.SlurmJob)
	await(t, "a second attempt", func() bool {
		j := find(spool, "long")
		return j.Ended() || j.SlurmJob != first.SlurmJob && j.Progress != nil && j.Progress.Phase != "read" && j.Note == "" && j.SlurmJob != ""
	})
	level := find(spool, "long").Last.Level
	await(t, "further levels", func() bool { j := find(spool, "long"); return j.Ended() || j.Last.Level > level+5 })
	run(t, "", "certifem", "cancel", spool, "long")
	await(t, "the cancellation", func() bool { return find(spool, "long").Ended() })
	result := must(job.ReadResult(filepath.Join(spool, "failed", "long")))
	if result.Status != job.Cancelled || result.ResumedAfter == nil {
		t.Errorf("the job ended as %s (%s), resumed after %v", result.Status, result.Reason, result.ResumedAfter)
	}
}
