package server

import (
	"math"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/noxd-project/noxd/cmd/internal/gateway/uplink"
)

// gate lets clients into the embedded server. The server's own list of users would do, but that a reload of it checks
// every connected client's password again.
type gate struct {
	users  *Users
	own    Account // of the hub itself
	server *server.Server
}

// Check implements server.Authentication.
func (g *gate) Check(c server.ClientAuthentication) bool {
	name, password := c.GetOpts().Username, c.GetOpts().Password
	if name == g.own.Name {
		return g.own.hasPassword(password)
	}
	user := &server.User{Username: name}
	switch role := g.users.roleOf(name, password); {
	case role == gatewayRole && g.protocolOf(c) == "mqtt":
		user.Permissions = &server.Permissions{
			Publish:   &server.SubjectPermission{Allow: []string{"noxd.v1." + name + ".*"}},
			Subscribe: &server.SubjectPermission{Allow: []string{"noxd.v1." + name + "." + string(uplink.Probe)}},
		}
	case role == workerRole && g.protocolOf(c) == "nats":
	default:
		return false
	}
	c.RegisterUser(user)
	return true
}

func (g *gate) protocolOf(c server.ClientAuthentication) string {
	found, err := g.server.Connz(&server.ConnzOptions{CID: c.GetID()})
	if err != nil || len(found.Conns) != 1 {
		return ""
	}
	return found.Conns[0].Type
}

// Expel closes the connections of some users.
func (s *Server) Expel(names map[string]bool) error {
	all, err := s.nats.Connz(&server.ConnzOptions{Username: true, Limit: math.MaxInt32})
	if err != nil {
		return err
	}
	for _, c := range all.Conns {
		if names[c.AuthorizedUser] {
			_ = s.nats.DisconnectClientByID(c.Cid) // it may have left
		}
	}
	return nil
}
