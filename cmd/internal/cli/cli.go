// Package cli is what the project's commands share: parsing, help, signals, exit status and progress bars.
package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"reflect"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"

	"github.com/alecthomas/kong"

	"github.com/noxd-project/noxd/internal/simd"
)

// version is set by the linker in a package build.
var version = "0.1.0"

// Version is the release, with the commit if the build knows it.
func Version() string {
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, setting := range info.Settings {
			if setting.Key == "vcs.revision" {
				return fmt.Sprintf("%s+%.8s", version, setting.Value)
			}
		}
	}
	return version
}

// Common is the flags of every program.
type Common struct {
	Version kong.VersionFlag `help:"Print the version."`
}

// Exit is an error that only sets the exit status: the command has already said what it means.
type Exit int

func (e Exit) Error() string { return fmt.Sprintf("exit status %d", int(e)) }

// Exit statuses of every command.
const (
	failed     = 1
	wrongUsage = 2
)

// Exit statuses of the commands that give a verdict.
const (
	Finding      = Exit(3)
	Inconclusive = Exit(4)
)

// BadConfig is the status of a service that would only fail again if it were restarted. It is EX_CONFIG of sysexits.h.
const BadConfig = Exit(78)

// Failure is an error to be told, with an exit status of its own.
type Failure struct {
	Cause  error
	Status Exit
}

func (f Failure) Error() string { return f.Cause.Error() }

// Example is the part of a command that its help shows as typed.
type Example interface{ Example() string }

// Main is a program's whole main function: it runs the command line until that ends or a signal stops it, and exits.
func Main[Grammar any](name, description string, commands *Grammar) {
	os.Exit(run(name, description, commands, os.Args[1:]))
}

// run parses the arguments into commands, a kong grammar, runs the chosen one and returns the exit status.
func run[Grammar any](name, description string, commands *Grammar, args []string) int {
	parser := kong.Must(commands, kong.Name(name), kong.Description(description), kong.Help(help), onlyNamed[Grammar](args),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true}),
		kong.Vars{"version": fmt.Sprintf("%s %s (%s, %s/%s, %s kernels)",
			name, Version(), runtime.Version(), runtime.GOOS, runtime.GOARCH, simd.Kernels())})
	if len(args) == 0 { // no command is still wrong usage
		args, parser.Exit = []string{"--help"}, func(int) { os.Exit(wrongUsage) }
	} else if args[0] == "help" {
		args = append(slices.Clone(args[1:]), "--help")
	}
	chosen, err := parser.Parse(args)
	if err != nil {
		topic := name
		if parse, ok := errors.AsType[*kong.ParseError](err); ok && parse.Context != nil && parse.Context.Selected() != nil {
			topic += " " + parse.Context.Selected().Name
		}
		fmt.Fprintf(os.Stderr, "%s: %v\nSee \"%s --help\".\n", name, err, topic)
		return wrongUsage
	}
	service, ok := chosen.Selected().Target.Addr().Interface().(Service)
	return untilSignal(name, ok && service.Serves(), func(ctx context.Context) error {
		chosen.BindTo(ctx, (*context.Context)(nil))
		return chosen.Run()
	})
}

// onlyNamed has kong leave out the other commands if the first argument names one of the grammar's own. That spares
// a short command the building of them all. The Manuals are embedded, and so still get the whole grammar.
func onlyNamed[Grammar any](args []string) kong.Option {
	grammar, named := reflect.TypeFor[Grammar](), false
	var others []string
	for field := range grammar.Fields() {
		if _, command := field.Tag.Lookup("cmd"); !command {
			continue
		}
		if len(args) > 0 && args[0] == strings.ToLower(field.Name) {
			named = true
		} else {
			others = append(others, field.Name)
		}
	}
	if !named {
		return kong.IgnoreFields()
	}
	return kong.IgnoreFields(`^` + grammar.Name() + `\.(?:` + strings.Join(others, "|") + `)$`)
}

// conclude says what went wrong, if anything did, and returns the exit status.
func conclude(name string, err error) int {
	if err == nil {
		return 0
	}
	if status, ok := errors.AsType[Exit](err); ok {
		return int(status)
	}
	say(name, err)
	if failure, ok := errors.AsType[Failure](err); ok {
		return int(failure.Status)
	}
	return failed
}

func say(name string, err error) {
	for line := range strings.SplitSeq(err.Error(), "\n") {
		fmt.Fprintf(os.Stderr, "%s: %s\n", name, line)
	}
}

// help adds the chosen command's example to kong's help, or else every command's.
func help(options kong.HelpOptions, chosen *kong.Context) error {
	if err := kong.DefaultHelpPrinter(options, chosen); err != nil {
		return err
	}
	nodes := chosen.Model.Children
	if node := chosen.Selected(); node != nil {
		nodes = []*kong.Node{node}
	}
	var lines []string
	for _, node := range nodes {
		lines = append(lines, examples(node)...)
	}
	if lines != nil {
		fmt.Fprintln(chosen.Stdout, "\nExamples:\n  "+strings.Join(lines, "\n  "))
	}
	return nil
}

func examples(command *kong.Node) []string {
	if e, ok := command.Target.Addr().Interface().(Example); ok {
		return strings.Split(e.Example(), "\n")
	}
	return nil
}
