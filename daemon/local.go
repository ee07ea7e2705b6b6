package daemon

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"syscall"
	"time"
)

// local runs each job in a child process.
type local struct{ worker []string }

// stopTime is how long a worker has between SIGTERM and SIGKILL. It needs 3 s to save a level that is solved.
const stopTime = 6 * time.Second

func (l local) execute(ctx context.Context, r *run) (exit, error) {
	working, stop := context.WithCancel(ctx)
	defer stop()
	defer context.AfterFunc(r.cancelled, stop)()

	var cmd *exec.Cmd
	err := r.step(ctx, "starting a worker for", func() error {
		log, err := r.openLog()
		if err != nil {
			return err
		}
		defer log.Close()
		args := slices.Concat(l.worker[1:], order{r.gate, r.granted.threads, r.granted.memory, true}.arguments())
		cmd = exec.CommandContext(working, l.worker[0], args...)
		cmd.Env = append(os.Environ(), "GOMAXPROCS="+strconv.Itoa(r.granted.threads))
		cmd.Stdout, cmd.Stderr = log, log
		cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true} // Ctrl-C is for the daemon
		cmd.Cancel, cmd.WaitDelay = func() error { return cmd.Process.Signal(syscall.SIGTERM) }, stopTime
		// The worker ends when this pipe closes, as it does however the daemon dies.
		if _, err := cmd.StdinPipe(); err != nil {
			return err
		}
		if err := cmd.Start(); !errors.Is(err, context.Canceled) {
			return err
		}
		return nil
	})
	if err != nil || cmd.Process == nil {
		return exit{}, err
	}
	if err := cmd.Wait(); cmd.ProcessState == nil {
		return exit{died, err.Error()}, nil
	}
	return exitOf(cmd.ProcessState.Sys().(syscall.WaitStatus)), nil
}

func exitOf(status syscall.WaitStatus) exit {
	switch {
	case status.Signaled() && status.Signal() == syscall.SIGKILL:
		return exit{died, "the worker was killed (SIGKILL), as the kernel does when memory runs out"}
	case status.Signaled():
		return exit{died, fmt.Sprintf("the worker died of signal %d (%v)", status.Signal(), status.Signal())}
	case status.ExitStatus() == exitDiskFull:
		return exit{diskFailed, "the disk was full"}
	case status.ExitStatus() == exitDiskFault:
		return exit{diskFailed, "the disk failed"}
	case status.ExitStatus() == exitInterrupted:
		return exit{died, "the worker was told to stop"}
	}
	return exit{died, fmt.Sprintf("the worker died with exit code %d; see %s", status.ExitStatus(), logFile)}
}
