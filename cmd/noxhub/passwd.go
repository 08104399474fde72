package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/noxd-project/noxd/cmd/internal/cli"
	"github.com/noxd-project/noxd/cmd/internal/fleet/server"
	"github.com/noxd-project/noxd/cmd/internal/outfile"
)

type passwdCommand struct {
	Users   string `required:"" placeholder:"FILE" help:"The users file. It is made if it is not there."`
	Stdin   bool   `xor:"what" help:"Read the password from standard input. Otherwise a random one is made and printed."`
	HashAll bool   `xor:"what" help:"Instead, hash every password that the file has in the clear."`
	Role    string `arg:"" optional:"" help:"gateway, worker or viewer."`
	Name    string `arg:"" optional:"" help:"For a gateway, its engine's name as in its topic."`
}

func (*passwdCommand) Example() string {
	return "noxhub passwd --users /etc/noxhub/users gateway truck-7 > truck-7.secret\nnoxhub passwd --users /etc/noxhub/users --hash-all"
}

// Validate is called by kong.
func (p *passwdCommand) Validate() error {
	if p.HashAll != (p.Role == "") || !p.HashAll && p.Name == "" {
		return errors.New("give either a role and a name, or --hash-all")
	}
	if p.HashAll {
		return nil
	}
	return server.Account{Role: p.Role, Name: p.Name}.Validate()
}

func (p *passwdCommand) Run(ctx context.Context) (err error) {
	account, made := server.Account{Role: p.Role, Name: p.Name}, ""
	switch {
	case p.HashAll:
		_, err = os.Stat(p.Users)
	case p.Stdin:
		account.Password, err = hashOfInput(ctx)
	default:
		made, account.Password = server.NewPassword()
	}
	if err != nil {
		return err
	}
	err = outfile.Edit(p.Users, func(content []byte) ([]byte, error) {
		file, err := server.ParseUsers(p.Users, content)
		if err != nil {
			return nil, err
		}
		if p.HashAll {
			err = hashAll(ctx, file)
		} else if was, known := file.Accounts()[p.Name]; known && was.Role != p.Role {
			err = fmt.Errorf("%s: %q is a %s; choose another name, or delete its line", p.Users, p.Name, was.Role)
		} else {
			file.Put(account)
		}
		return file.Bytes(), err
	})
	if err != nil {
		return err
	}
	if made != "" {
		fmt.Println(made)
	}
	fmt.Fprintf(os.Stderr, "%s is written. A running hub takes it up on SIGHUP, as from \"systemctl reload noxhub\".\n", p.Users)
	return nil
}

func hashOfInput(ctx context.Context) (string, error) {
	const longest = 72 // that bcrypt takes
	given, err := io.ReadAll(io.LimitReader(cli.Interruptible(ctx, os.Stdin), 2*longest))
	if err != nil {
		return "", err
	}
	password := strings.TrimRight(string(given), "\r\n")
	if password == "" || len(password) > longest {
		return "", fmt.Errorf("standard input must hold a password of 1 to %d bytes", longest)
	}
	return server.HashPassword(password)
}

func hashAll(ctx context.Context, file *server.UsersFile) (err error) {
	for _, account := range file.Accounts() {
		if !account.InTheClear() {
			continue
		}
		if account.Password, err = server.HashPassword(account.Password); err != nil {
			return fmt.Errorf("the password of %q: %w; give that user a new one", account.Name, err)
		}
		if file.Put(account); ctx.Err() != nil {
			return ctx.Err()
		}
	}
	return nil
}
