package server

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/noxd-project/noxd/internal/charset"
)

// The roles.
const (
	gatewayRole = "gateway" // publishes over MQTT, as the engine that it is named after
	workerRole  = "worker"  // connects over NATS, for batch jobs, exports and removals
	viewerRole  = "viewer"  // reads the pages
)

// Account is one line of a users file. Its password is in the clear or hashed.
type Account struct{ Role, Name, Password string }

// Validate says what is wrong with its role or its name, if anything.
func (a Account) Validate() error {
	if !slices.Contains([]string{gatewayRole, workerRole, viewerRole}, a.Role) {
		return errors.New("the role must be gateway, worker or viewer")
	}
	if len(strings.Fields(a.Name)) != 1 || strings.TrimSpace(a.Name) != a.Name || strings.ContainsAny(a.Name, "./*>+#") {
		return errors.New("the name has a space or one of . / * > + #; write it as in its topic")
	}
	return nil
}

// UsersFile is the lines of a users file, so that it can be changed with its comments kept.
type UsersFile struct {
	lines    []string
	accounts map[string]int // the line of each name
}

// ParseUsers reads a file's lines of "ROLE NAME PASSWORD". An error never quotes a line.
func ParseUsers(path string, content []byte) (*UsersFile, error) {
	f := &UsersFile{lines: slices.Collect(strings.Lines(charset.Decode(content))), accounts: map[string]int{}}
	for n, line := range f.lines {
		fields := strings.Fields(line)
		if len(fields) == 0 || strings.HasPrefix(fields[0], "#") {
			continue
		}
		if len(fields) != 3 {
			return nil, fmt.Errorf("%s:%d: write a role (gateway, worker or viewer), a name and a password", path, n+1)
		}
		a := f.account(n)
		err := a.Validate()
		if earlier, taken := f.accounts[a.Name]; taken {
			err = fmt.Errorf("line %d has the same name; remove one", earlier+1)
		}
		if err != nil {
			return nil, fmt.Errorf("%s:%d: %w", path, n+1, err)
		}
		f.accounts[a.Name] = n
	}
	return f, nil
}

func (f *UsersFile) account(line int) Account {
	fields := strings.Fields(f.lines[line])
	return Account{fields[0], fields[1], fields[2]}
}

// Accounts returns them by name.
func (f *UsersFile) Accounts() map[string]Account {
	accounts := map[string]Account{}
	for name, line := range f.accounts {
		accounts[name] = f.account(line)
	}
	return accounts
}

// Put adds an account, or replaces the one of its name.
func (f *UsersFile) Put(a Account) {
	line, known := f.accounts[a.Name]
	if !known {
		line, f.lines = len(f.lines), append(f.lines, "")
	}
	f.accounts[a.Name], f.lines[line] = line, strings.Join([]string{a.Role, a.Name, a.Password}, " ")
}

// Bytes returns the file's content.
func (f *UsersFile) Bytes() []byte {
	var content bytes.Buffer
	for _, line := range f.lines {
		content.WriteString(strings.TrimSuffix(line, "\n") + "\n")
	}
	return content.Bytes()
}
