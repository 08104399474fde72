package main

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/noxd-project/noxd/internal/state"
)

type resetCommand struct {
	State string `required:"" placeholder:"DIR" help:"The state folder."`
}

func (*resetCommand) Example() string { return "noxd reset --state /var/lib/noxd" }

func (r *resetCommand) Run() error {
	if _, err := os.Stat(r.State); err != nil {
		return fmt.Errorf("%w; check --state", err)
	}
	store := state.New(r.State)
	if err := store.Lock(); errors.Is(err, state.ErrLocked) {
		return fmt.Errorf(`%s: a running noxd is using it; stop that first, as with "systemctl stop noxd"`, r.State)
	} else if err != nil {
		return err
	}
	defer store.Close()
	moved, err := store.Reset()
	if err != nil {
		return err
	}
	if len(moved) == 0 {
		fmt.Printf("%s holds no state.\n", r.State)
		return nil
	}
	fmt.Printf("noxd will start afresh. The old state is kept as %s.\n", strings.Join(moved, " and "))
	return nil
}
