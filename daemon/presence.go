package daemon

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"strings"
	"syscall"
	"time"
)

// A presence is a daemon's file in the spool. The daemon holds a lock on it, by which others on its host
// see its death at once, and touches it, by which other hosts see it after the lease. Whoever finds a
// daemon gone deletes the file, so that all agree, and a daemon that was only frozen learns of it.
type presence struct {
	spool spool
	name  string // hostKey, and a random part
	lease time.Duration
	file  *os.File

	// heard holds the heartbeats of the others. Silence is timed on our own clock, as theirs may be wrong.
	heard map[string]heartbeat
}

type heartbeat struct {
	stamp time.Time // of the file
	heard time.Time
}

// Daemon describes a daemon that serves a spool.
type Daemon struct {
	Host    string    `json:"host"`
	PID     int       `json:"pid"`
	Slurm   bool      `json:"slurm"`
	Started time.Time `json:"started"`
}

// card is the content of a presence file. Nothing depends on its being readable.
type card struct {
	Format int           `json:"format"`
	Lease  time.Duration `json:"lease_ns"`
	Daemon
}

// beatsPerLease leaves a daemon's heart much room to be late.
const beatsPerLease = 10

var errExpelled = errors.New("other daemons have taken this one for gone")

// hostKey is the same for daemons that can rely on seeing each other's locks.
func hostKey() string {
	host, _ := os.Hostname()
	id, _ := os.ReadFile("/etc/machine-id")
	sum := sha256.Sum256(append(id, host...))
	return hex.EncodeToString(sum[:4]) + "-"
}

func randomWord() string { return strings.ToLower(rand.Text()[:12]) }

func join(s spool, lease time.Duration, slurm bool) (*presence, error) {
	p := &presence{spool: s, name: hostKey() + randomWord(), lease: lease}
	// Under a name that no host claims, nobody takes the file for abandoned before it is locked.
	unlocked := s.path(daemonsDir, "."+p.name)
	file, err := os.OpenFile(unlocked, os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return nil, err
	}
	p.file = file
	_ = syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB) // where there are no locks, the lease decides
	host, _ := os.Hostname()
	_ = json.NewEncoder(file).Encode(card{format, lease, Daemon{host, os.Getpid(), slurm, time.Now()}}) // may meet a full disk
	_ = file.Sync()
	if err := rename(unlocked, s.path(daemonsDir, p.name)); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return p, nil
}

func (p *presence) leave() {
	_ = os.Remove(p.spool.path(daemonsDir, p.name))
	_ = p.file.Close()
}

// beat touches the file until ctx ends, or returns errExpelled.
func (p *presence) beat(ctx context.Context, h *health) error {
	for sleep(ctx, p.lease/beatsPerLease) {
		now := time.Now()
		err := os.Chtimes(p.spool.path(daemonsDir, p.name), now, now)
		if errors.Is(err, fs.ErrNotExist) {
			return errExpelled
		}
		h.set("heartbeat", err)
	}
	return nil
}

// isGone reports whether a daemon has left or was expelled.
func (s spool) isGone(daemon string) bool {
	_, err := os.Lstat(s.path(daemonsDir, daemon))
	return errors.Is(err, fs.ErrNotExist)
}

// A sign is what a presence file shows of its daemon.
type sign struct {
	card
	stamp time.Time
	dead  bool // for certain
}

func (s spool) readSign(daemon, host string) (sign, error) {
	// Opening the file, unlike stat, makes NFS ask its server.
	file, err := os.OpenFile(s.path(daemonsDir, daemon), os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return sign{}, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return sign{}, err
	}
	seen := sign{stamp: info.ModTime()}
	_ = json.NewDecoder(file).Decode(&seen.card)
	seen.dead = strings.HasPrefix(daemon, host) && syscall.Flock(int(file.Fd()), syscall.LOCK_SH|syscall.LOCK_NB) == nil
	return seen, nil
}

// expelGone deletes the files of daemons that are dead or silent, and returns their cards.
func (p *presence) expelGone() (gone []card, err error) {
	heard := map[string]heartbeat{}
	host, _, _ := strings.Cut(p.name, "-")
	err = eachEntry(p.spool.path(daemonsDir), func(entry fs.DirEntry) {
		name := entry.Name()
		if name == p.name || strings.HasPrefix(name, ".nfs") {
			return
		}
		asked := time.Now()
		seen, err := p.spool.readSign(name, host+"-")
		if isTransient(err) || errors.Is(err, fs.ErrNotExist) {
			return
		}
		last, known := p.heard[name]
		if !known || !last.stamp.Equal(seen.stamp) {
			last = heartbeat{seen.stamp, time.Now()}
		}
		heard[name] = last
		lease := seen.Lease
		if lease <= 0 {
			lease = p.lease
		}
		if (seen.dead || asked.Sub(last.heard) > lease) && os.RemoveAll(p.spool.path(daemonsDir, name)) == nil {
			gone = append(gone, seen.card)
		}
	})
	p.heard = heard
	return gone, err
}

// liveDaemons judges at one glance, and so has to trust the clocks. It serves only to inform.
func (s spool) liveDaemons() map[string]Daemon {
	live, host := map[string]Daemon{}, hostKey()
	_ = eachEntry(s.path(daemonsDir), func(entry fs.DirEntry) {
		seen, err := s.readSign(entry.Name(), host)
		if err == nil && !seen.dead && isPlainName(entry.Name()) && time.Since(seen.stamp) < max(seen.Lease, DefaultLease) {
			live[entry.Name()] = seen.Daemon
		}
	})
	return live
}
