package sandbox

import (
	"context"
	"errors"
	"math/rand/v2"
	"net"
	"strconv"
	"sync"
)

// Ports come from below the kernel's ephemeral range, so that no outgoing
// connection takes one while its server restarts. That holds too for a Redis
// Cluster bus, at 10000 above its node's port.
const firstPort, portCount = 12000, 10000

var reservations struct {
	sync.Mutex
	held []*net.UDPConn
}

// FreeAddress returns a free loopback host:port. Other sandboxes on the machine
// keep off it while this program lives, since it holds the same UDP port.
func FreeAddress() (string, error) {
	loopback := net.IPv4(127, 0, 0, 1)
	for range 1000 {
		port := firstPort + rand.IntN(portCount)
		reservation, err := net.ListenUDP("udp", &net.UDPAddr{IP: loopback, Port: port})
		if err != nil {
			continue
		}
		listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: loopback, Port: port})
		if err != nil {
			_ = reservation.Close()
			continue
		}
		reservations.Lock()
		reservations.held = append(reservations.held, reservation)
		reservations.Unlock()
		return net.JoinHostPort(loopback.String(), strconv.Itoa(port)), listener.Close()
	}
	return "", errors.New("no free port on loopback")
}

// Port returns the port of an address from FreeAddress.
func Port(address string) string {
	_, port, _ := net.SplitHostPort(address)
	return port
}

// Accepts returns a readiness check that passes once the address takes connections.
func Accepts(network, address string) func(context.Context) error {
	return func(ctx context.Context) error {
		conn, err := new(net.Dialer).DialContext(ctx, network, address)
		if err != nil {
			return err
		}
		return conn.Close()
	}
}
