package daemon

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"
)

// A cluster is reached through sbatch, squeue, scancel and sinfo, which need no accounting database.
type cluster struct {
	*server
	node     share         // the partition's largest
	maxTime  time.Duration // the partition's limit; zero if it has none
	interval time.Duration // between calls of squeue

	mutex  sync.Mutex
	asked  time.Time
	jobs   map[string]*slurmJob // by name
	failed error
}

// pollsPerSqueue heeds the manual's plea to call squeue seldom. One call serves all jobs.
const pollsPerSqueue = 5

func connectSlurm(ctx context.Context, s *server) (*cluster, error) {
	c := &cluster{server: s, interval: pollsPerSqueue * s.Poll}
	listing, err := c.call(ctx, "", "sinfo", "--noheader", "--all", "--exact", "--format=%P|%c|%m|%l")
	if err != nil {
		return nil, fmt.Errorf("cannot reach Slurm: %w", err)
	}
	if err := c.readPartition(listing); err != nil {
		return nil, err
	}
	if err := c.probe(ctx); err != nil && !isQueueLimit(err) {
		return nil, usageErrorf("Slurm would refuse every job: %w", err)
	}
	return c, nil
}

func (c *cluster) readPartition(listing string) error {
	wanted := cmp.Or(c.Slurm.Partition, os.Getenv("SBATCH_PARTITION"))
	var names []string
	for line := range strings.Lines(listing) {
		fields := strings.Split(strings.TrimSpace(line), "|")
		if len(fields) != 4 {
			continue
		}
		name, isDefault := strings.CutSuffix(fields[0], "*")
		if names = append(names, name); !slices.Contains(strings.Split(wanted, ","), name) && (wanted != "" || !isDefault) {
			continue
		}
		threads, _ := strconv.Atoi(strings.TrimSuffix(fields[1], "+"))
		mebibytes, _ := strconv.ParseInt(strings.TrimSuffix(fields[2], "+"), 10, 64)
		if cmp.Or(cmp.Compare(mebibytes<<20, c.node.memory), cmp.Compare(threads, c.node.threads)) > 0 {
			c.node, c.maxTime = share{threads: threads, memory: mebibytes << 20}, parseSlurmTime(fields[3])
		}
	}
	if c.node.threads == 0 {
		return usageErrorf("Slurm has no nodes in the partition %s; give --partition one of: %s",
			cmp.Or(wanted, "that is its default"), strings.Join(slices.Compact(names), ", "))
	}
	return nil
}

// parseSlurmTime reads [[days-]hours:]minutes:seconds, and gives zero for "infinite".
func parseSlurmTime(text string) (total time.Duration) {
	fields := strings.FieldsFunc(text, func(r rune) bool { return r == '-' || r == ':' })
	slices.Reverse(fields)
	for i, unit := range []time.Duration{time.Second, time.Minute, time.Hour, 24 * time.Hour} {
		if i < len(fields) {
			n, _ := strconv.Atoi(fields[i])
			total += time.Duration(n) * unit
		}
	}
	return total
}

// sbatch returns the job's id. The daemon itself submits again, so Slurm must not requeue.
func (c *cluster) sbatch(ctx context.Context, name, script string, granted share, limit time.Duration, extra ...string) (string, error) {
	args := []string{"--nodes=1", "--ntasks=1", "--cpus-per-task=" + strconv.Itoa(granted.threads)}
	if c.node.memory > 1<<20 { // 1 MiB is what a cluster says that does not track memory
		args = append(args, fmt.Sprintf("--mem=%dM", (granted.memory-1)>>20+1))
	}
	if limit > 0 {
		args = append(args, fmt.Sprintf("--time=%d", (limit-1)/time.Minute+1))
	}
	if c.Slurm.Partition != "" {
		args = append(args, "--partition="+c.Slurm.Partition)
	}
	if c.Slurm.Account != "" {
		args = append(args, "--account="+c.Slurm.Account)
	}
	fixed := []string{"--parsable", "--no-requeue", "--job-name=" + name, "--chdir=/", "--output=/dev/null"}
	answer, err := c.call(ctx, script, "sbatch", slices.Concat(args, c.Slurm.Options, fixed, extra)...)
	id, _, _ := strings.Cut(strings.TrimSpace(answer), ";")
	return id, err
}

// probe asks whether Slurm would take the least of jobs.
func (c *cluster) probe(ctx context.Context) error {
	_, err := c.sbatch(ctx, "certifem", "#!/bin/sh\n", share{threads: 1, memory: min(leastMemory, c.node.memory)}, 0, "--test-only")
	return err
}

// lookUp returns a job as a recent squeue saw it that was called after a given time, or nil.
func (c *cluster) lookUp(ctx context.Context, name string, after time.Time) (*slurmJob, error) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.asked.Before(after) && c.jobs[name] == nil || time.Since(c.asked) >= c.interval {
		c.asked = time.Now()
		var listing string
		listing, c.failed = c.call(ctx, "", "squeue", "--noheader", "--all", "--states=all", "--user="+strconv.Itoa(os.Getuid()),
			"--Format=JobID:24|,Name:32|,State:24|,exit_code:12|,Reason:100")
		c.jobs = parseQueue(listing)
	}
	return c.jobs[name], c.failed
}

func parseQueue(listing string) map[string]*slurmJob {
	jobs := map[string]*slurmJob{}
	for line := range strings.Lines(listing) {
		fields := strings.SplitN(line, "|", 5)
		if len(fields) != 5 {
			continue
		}
		for i := range fields {
			fields[i] = strings.TrimSpace(fields[i])
		}
		status, _ := strconv.ParseUint(fields[3], 10, 32)
		jobs[fields[1]] = &slurmJob{id: fields[0], state: fields[2], reason: fields[4], status: syscall.WaitStatus(status)}
	}
	return jobs
}

// callTime exceeds the two minutes for which sbatch retries by itself when Slurm's queue is full.
const callTime = 3 * time.Minute

func (c *cluster) call(ctx context.Context, input, program string, args ...string) (string, error) {
	ctx, stop := context.WithTimeout(ctx, callTime)
	defer stop()
	cmd := exec.CommandContext(ctx, program, args...)
	// A user's habits for these commands would hide jobs, or change what an answer means.
	cmd.Env = slices.DeleteFunc(os.Environ(), func(setting string) bool {
		return slices.ContainsFunc([]string{"SQUEUE_", "SINFO_", "SCANCEL_", "SBATCH_WAIT=", "SBATCH_ARRAY_INX="},
			func(prefix string) bool { return strings.HasPrefix(setting, prefix) })
	})
	var answer, complaint bytes.Buffer
	cmd.Stdin, cmd.Stdout, cmd.Stderr, cmd.WaitDelay = strings.NewReader(input), &answer, &complaint, time.Second
	cmd.SysProcAttr = diesWithParent()
	if err := cmd.Run(); err != nil && complaint.Len() > 0 {
		return "", fmt.Errorf("%s (%w)", strings.Join(strings.Fields(complaint.String()), " "), err)
	} else if err != nil {
		return "", fmt.Errorf("%s: %w", program, err)
	}
	return answer.String(), nil
}
