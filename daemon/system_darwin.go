package daemon

import "syscall"

func changeTime(stat *syscall.Stat_t) int64 { return stat.Ctimespec.Nano() }

func diesWithParent() *syscall.SysProcAttr { return nil }
