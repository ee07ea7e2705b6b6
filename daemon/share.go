package daemon

import (
	"cmp"
	"math"

	"github.com/certifem/certifem/job"
)

// A share is a part of what the scheduler hands out.
type share struct {
	threads  int
	memory   int64
	jobs     int
	launches int // jobs that the executor has yet to start
	chores   int // jobs that end without a run
}

const (
	unlimited    = math.MaxInt
	choresAtOnce = 4
)

func (a share) plus(b share) share {
	return share{a.threads + b.threads, a.memory + b.memory, a.jobs + b.jobs, a.launches + b.launches, a.chores + b.chores}
}

func (a share) minus(b share) share {
	return share{a.threads - b.threads, a.memory - b.memory, a.jobs - b.jobs, a.launches - b.launches, a.chores - b.chores}
}

func (a share) within(b share) bool {
	return a.threads <= b.threads && a.memory <= b.memory && a.jobs <= b.jobs && a.launches <= b.launches
}

// A demand is what a job asks for, and what it is expected to need. Zero is unknown.
type demand struct {
	Asked  job.Resources `json:"asked,omitzero"`
	Dofs   int64         `json:"dofs,omitzero"`
	Memory int64         `json:"memory,omitzero"`
	Tried  bool          `json:"tried,omitzero"` // the job has outgrown its trial
}

const (
	// dofsPerThread is the size below which a core does more good on another job.
	dofsPerThread = 200_000
	// leastMemory keeps small jobs clear of their limit, which the runtime's own pages count against.
	leastMemory = 256 << 20
)

// onTrial reports whether a job is first run on one thread, to see if it is small: most of those that
// stop by a tolerance are, and cannot be told from the large ones beforehand.
func (d demand) onTrial(limit share) bool {
	return d.Dofs == 0 && d.Asked.Threads == 0 && !d.Tried && limit.threads > 1
}

// grant sizes a job's share. A job of unknown size gets the limit or, if it has fewer threads, their
// part of the memory.
func (d demand) grant(limit share) share {
	threads := limit.threads
	if d.Dofs > 0 {
		threads = int((d.Dofs-1)/dofsPerThread + 1)
	} else if d.onTrial(limit) {
		threads = 1
	}
	threads = min(cmp.Or(d.Asked.Threads, threads), limit.threads)
	memory := d.Memory
	if memory == 0 {
		memory = limit.memory
		if threads < limit.threads {
			memory = limit.memory / int64(limit.threads) * int64(threads)
		}
	}
	memory = min(cmp.Or(d.Asked.Memory, max(memory, leastMemory)), limit.memory)
	return share{threads: threads, memory: memory, jobs: 1, launches: 1}
}

// grow quadruples the forecast of a job that ran out of memory, and reports whether that gets it more.
func (d *demand) grow(limit share) bool {
	had := d.grant(limit).memory
	if d.Asked.Memory > 0 || had >= limit.memory {
		return false
	}
	if d.onTrial(limit) {
		d.Tried = true
	} else {
		d.Dofs, d.Memory = 4*d.Dofs, 4*had
	}
	return true
}

func (d demand) isSmall() bool { return d.Dofs > 0 && d.Dofs <= dofsPerThread }
