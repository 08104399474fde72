// Package server is the NATS server that noxhub embeds, and who may use the hub.
package server

import (
	"fmt"
	"net/http"
	"os"
	"sync"
)

// Users is the accounts in force. A nil one lets everybody in.
type Users struct {
	mutex    sync.Mutex
	accounts map[string]Account
	viewers  bool
	verified map[Account]string // the digest of the password that was last right, which spares bcrypt
}

// LoadUsers reads a users file.
func LoadUsers(path string) (*Users, error) {
	content, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	file, err := ParseUsers(path, content)
	if err != nil {
		return nil, err
	}
	u := &Users{accounts: file.Accounts(), verified: map[Account]string{}}
	for _, a := range u.accounts {
		u.viewers = u.viewers || a.Role == viewerRole
	}
	if len(u.accounts) == 0 {
		return nil, fmt.Errorf(`%s: it has no users; add one with "noxhub passwd"`, path)
	}
	return u, nil
}

// Replace puts other accounts in force, and returns the names of those that have changed or gone.
func (u *Users) Replace(next *Users) map[string]bool {
	u.mutex.Lock()
	defer u.mutex.Unlock()
	changed := map[string]bool{}
	for name, a := range u.accounts {
		if next.accounts[name] != a {
			changed[name] = true
			delete(u.verified, a)
		}
	}
	u.accounts, u.viewers = next.accounts, next.viewers
	return changed
}

// InTheClear counts the passwords that are not hashed.
func (u *Users) InTheClear() (n int) {
	u.mutex.Lock()
	defer u.mutex.Unlock()
	for _, a := range u.accounts {
		if a.InTheClear() {
			n++
		}
	}
	return n
}

// roleOf returns the role of a user whose password is right, and otherwise none.
func (u *Users) roleOf(name, password string) string {
	u.mutex.Lock()
	a, known := u.accounts[name]
	verified := sameText(u.verified[a], digest(password))
	u.mutex.Unlock()
	if !known || !verified && !a.hasPassword(password) {
		return ""
	}
	u.mutex.Lock()
	defer u.mutex.Unlock()
	if u.accounts[name] != a { // it has changed meanwhile
		return ""
	}
	u.verified[a] = digest(password)
	return a.Role
}

// HasViewers reports whether the pages ask for a password.
func (u *Users) HasViewers() bool {
	if u == nil {
		return false
	}
	u.mutex.Lock()
	defer u.mutex.Unlock()
	return u.viewers
}

// ForViewers lets only the viewers reach some pages, whenever there are any.
func (u *Users) ForViewers(pages http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if name, password, _ := r.BasicAuth(); u.HasViewers() && u.roleOf(name, password) != viewerRole {
			w.Header().Set("WWW-Authenticate", `Basic realm="noxhub"`)
			http.Error(w, "a viewer's name and password are needed", http.StatusUnauthorized)
			return
		}
		pages.ServeHTTP(w, r)
	})
}
