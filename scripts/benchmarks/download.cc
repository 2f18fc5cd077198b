// Downloads of 1 MB over one link of 20 Mbit/s with a round trip of 40 ms, each on a new TCP
// connection. Prints the milliseconds from the SYN to the last byte, and the least wall time that
// the simulator ran for one download.

#include <algorithm>
#include <chrono>
#include <cstdio>

#include "ns3/core-module.h"
#include "ns3/internet-module.h"
#include "ns3/network-module.h"
#include "ns3/point-to-point-module.h"

using namespace ns3;

const uint32_t SIZE = 1000000, REQUEST = 100, PORT = 80, REPEATS = 20;
uint32_t received;
double finishedMs;

void Answer(Ptr<Socket> socket) {
  if (socket->Recv()) socket->Send(Create<Packet>(SIZE));
}

void Accept(Ptr<Socket> socket, const Address&) { socket->SetRecvCallback(MakeCallback(&Answer)); }

void Ask(Ptr<Socket> socket) { socket->Send(Create<Packet>(REQUEST)); }

void Receive(Ptr<Socket> socket) {
  while (Ptr<Packet> packet = socket->Recv()) received += packet->GetSize();
  if (received == SIZE) {
    finishedMs = Simulator::Now().GetSeconds() * 1e3;
    Simulator::Stop();
  }
}

void Connect(Ptr<Socket> socket, Ipv4Address to) { socket->Connect(InetSocketAddress(to, PORT)); }

double Download() {
  NodeContainer nodes(2);
  PointToPointHelper link;
  link.SetDeviceAttribute("DataRate", StringValue("20Mbps"));
  link.SetChannelAttribute("Delay", StringValue("20ms"));
  link.SetQueue("ns3::DropTailQueue", "MaxSize", StringValue("1000000p"));
  NetDeviceContainer devices = link.Install(nodes);
  InternetStackHelper stack;
  stack.SetIpv6StackInstall(false);
  stack.Install(nodes);
  Ipv4InterfaceContainer ends = Ipv4AddressHelper("10.0.0.0", "255.255.255.0").Assign(devices);

  Ptr<Socket> server = Socket::CreateSocket(nodes.Get(1), TcpSocketFactory::GetTypeId());
  server->Bind(InetSocketAddress(Ipv4Address::GetAny(), PORT));
  server->Listen();
  server->SetAcceptCallback(MakeNullCallback<bool, Ptr<Socket>, const Address&>(),
                            MakeCallback(&Accept));
  Ptr<Socket> client = Socket::CreateSocket(nodes.Get(0), TcpSocketFactory::GetTypeId());
  client->Bind();
  client->SetConnectCallback(MakeCallback(&Ask), MakeNullCallback<void, Ptr<Socket>>());
  client->SetRecvCallback(MakeCallback(&Receive));
  Simulator::ScheduleNow(&Connect, client, ends.GetAddress(1));

  received = 0;
  auto start = std::chrono::steady_clock::now();
  Simulator::Run();
  std::chrono::duration<double> wall = std::chrono::steady_clock::now() - start;
  Simulator::Destroy();
  return wall.count();
}

int main() {
  Config::SetDefault("ns3::TcpL4Protocol::SocketType", StringValue("ns3::TcpCubic"));
  Config::SetDefault("ns3::TcpSocket::SegmentSize", UintegerValue(1448));
  Config::SetDefault("ns3::TcpSocket::InitialCwnd", UintegerValue(10));
  Config::SetDefault("ns3::TcpSocket::DelAckCount", UintegerValue(1));
  Config::SetDefault("ns3::TcpSocket::SndBufSize", UintegerValue(1 << 26));
  Config::SetDefault("ns3::TcpSocket::RcvBufSize", UintegerValue(1 << 26));
  double least = Download();
  for (uint32_t repeat = 1; repeat < REPEATS; repeat++) least = std::min(least, Download());
  std::printf("%.4f %.6f\n", finishedMs, least);
}
