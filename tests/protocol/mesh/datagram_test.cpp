#include "protocol/mesh/sibling_fields.hpp"
#include "support.hpp"

namespace dbdcm::simulator {
namespace {

using icp::Answer;
using mesh::Reception;

/// Node 0 of a mesh, spoken to datagram by datagram.
class OneNode : public testing::Test {
 protected:
  Reception receive(const Endpoint& from, const std::string& bytes) {
    return node.on_datagram(from, bytes, mesh.clock().now());
  }

  Reception receive(const Endpoint& from, icp::Body body, std::uint32_t number = 7) {
    return receive(from,
                   icp::encode({.number = number, .boot = boot_of(from), .body = std::move(body)}));
  }

  std::uint32_t boot_of(const Endpoint& from) const {
    const auto known = node.peers().at(from);
    return known ? node.peers()[*known].boot.value_or(1) : 1;
  }

  std::vector<Answer> answers() {
    std::vector<Answer> sent;
    for (const mesh::Datagram& datagram : node.take_datagrams()) {
      const auto message = icp::decode(datagram.bytes);
      if (const auto* reply = std::get_if<icp::Reply>(&message->body)) {
        sent.push_back(reply->answer);
      }
    }
    return sent;
  }

  const icp::NodeRecord& record(std::size_t number) const { return mesh.members()[number].node; }

  mesh::LookupId begin(VariantHash variant = 0) {
    return node.begin({.url = url, .variant = variant}, mesh.clock().now());
  }

  void appoint(mesh::LookupId id, std::size_t filler, std::size_t holder) {
    receive(owner,
            icp::DirData{.key = key, .filler = record(filler), .holders = {{record(holder)}}}, id);
  }

  /// Our fill comes to follow `source`, which gave this answer.
  mesh::LookupId follow(std::size_t source, Answer answer, VariantHash variant = 0) {
    const mesh::LookupId id = begin(variant);
    appoint(id, source, source);
    receive(record(source).icp, icp::Reply{answer, url}, id);
    return id;
  }

  Mesh mesh{{.settings = {.clients = {*Network::parse("192.0.2.0/24")}}}};
  mesh::Node& node = mesh[0].node();
  std::string url = mesh.url_owned_by(1);
  KeyHash key = hash_text(url);
  Endpoint owner = record(1).icp;
  Endpoint peer = record(2).icp;
  Endpoint client = *Endpoint::parse("192.0.2.1:5000");
  Endpoint stranger = *Endpoint::parse("198.51.100.1:3130");
};

TEST_F(OneNode, AStrangerGetsNoAnswerAndChangesNothing) {
  EXPECT_EQ(receive(stranger, icp::Query{url}), Reception::stranger);
  EXPECT_EQ(receive(stranger, icp::DirGet{.url = url, .read_only = true}), Reception::stranger);
  EXPECT_EQ(receive(stranger, icp::DirAdd{{{key}}}), Reception::stranger);
  EXPECT_EQ(receive(stranger, icp::Gone{record(1)}), Reception::stranger);
  EXPECT_THAT(node.take_datagrams(), IsEmpty());
  EXPECT_EQ(node.owner().entries(), 0);
}

TEST_F(OneNode, AClientMayReadButNotWriteOrRedirectAReply) {
  EXPECT_EQ(receive(client, icp::DirAdd{{{key}}}), Reception::stranger);
  EXPECT_EQ(receive(client, icp::DirGet{.url = url, .list_asker = true}), Reception::stranger);
  receive(client, icp::DirGet{.url = url, .read_only = true, .list_asker = true});
  receive(client, icp::Query{.url = url, .reply_to = record(1)});
  const auto to_client = testing::Field(&mesh::Datagram::to, client);
  EXPECT_THAT(node.take_datagrams(), ElementsAre(to_client, to_client));
  EXPECT_EQ(node.owner().entries(), 0);
}

TEST_F(OneNode, ACutDatagramIsMalformed) {
  const std::string whole = icp::encode({.boot = 1, .body = icp::DirGet{.url = url}});
  for (std::size_t size = 0; size < whole.size(); ++size) {
    std::string cut = whole.substr(0, size);
    if (size > 3) cut[3] = static_cast<char>(size);
    EXPECT_EQ(receive(peer, cut), Reception::malformed) << size;
  }
  EXPECT_THAT(node.take_datagrams(), IsEmpty());
}

TEST_F(OneNode, DamagedDatagramsNeverMakeItSendAMalformedOne) {
  const mesh::LookupId id = begin();
  const std::vector<icp::Body> bodies{
      icp::Query{.url = url, .listed = true, .variant = 1, .reply_to = record(2)},
      icp::Reply{Answer::hit, url},
      icp::DirGet{.url = url, .alpha = 2, .owner_queries = true, .failed = record(2)},
      icp::DirData{.key = key, .filler = record(2), .holders = {{record(2)}}, .queried = 1},
      icp::DirAdd{{{key}}},
      icp::DirDel{{{key}}},
      icp::Gone{record(0)}};
  std::mt19937 random{1};
  for (int round = 0; round < 20'000; ++round) {
    std::string bytes = icp::encode({id, boot_of(owner), bodies[random() % bodies.size()]});
    bytes[random() % bytes.size()] = static_cast<char>(random());
    receive(owner, bytes);
    for (const mesh::Datagram& sent : node.take_datagrams()) ASSERT_TRUE(icp::decode(sent.bytes));
  }
}

TEST_F(OneNode, APlainQueryGetsAPlainReply) {
  mesh[0].store(url);
  receive(peer, icp::encode({.number = 9, .body = icp::Query{url}}));
  EXPECT_EQ(node.take_datagrams().at(0).bytes,
            icp::encode({.number = 9, .body = icp::Reply{Answer::hit, url}}));
}

TEST_F(OneNode, AnotherNodesWordDoesNotPutAPeerDown) {
  receive(peer, icp::Gone{record(1)});
  mesh[0].carry_out();
  mesh.run_for(3s);
  EXPECT_TRUE(mesh.is_up_for(0, 1));
}

TEST_F(OneNode, AQueryIsHeldUntilTheNodeKnowsThatItIsTheFiller) {
  const mesh::LookupId id = begin();
  receive(peer, icp::Query{.url = url, .listed = true});
  EXPECT_THAT(answers(), IsEmpty());
  appoint(id, 0, 3);
  EXPECT_THAT(answers(), ElementsAre(Answer::hit_promised));
}

TEST_F(OneNode, AReloadPromisesNothing) {
  node.begin({.url = url, .accepts_copies = false}, mesh.clock().now());
  receive(peer, icp::Query{.url = url, .listed = true});
  EXPECT_THAT(answers(), ElementsAre(Answer::miss));
}

TEST_F(OneNode, AFillThatJoinedRefusesJoinsUntilItHasItsHead) {
  const mesh::LookupId id = follow(2, Answer::hit_filling);
  EXPECT_FALSE(node.may_be_joined(key, false));
  node.on_head(id, 0);
  EXPECT_TRUE(node.may_be_joined(key, false));
  EXPECT_FALSE(node.may_be_joined(key, true));
}

TEST_F(OneNode, AFillerThatMayYetJoinAStreamRefusesAResumingFill) {
  appoint(begin(), 0, 3);
  EXPECT_TRUE(node.may_be_joined(key, false));
  EXPECT_FALSE(node.may_be_joined(key, true));
}

TEST_F(OneNode, AFillOfAnotherVariantNeitherAdmitsNorBarsAJoin) {
  follow(2, Answer::hit_promised, 1);
  node.begin({.url = url, .variant = 2, .accepts_copies = false}, mesh.clock().now());
  EXPECT_FALSE(node.may_be_joined(key, false));
  EXPECT_FALSE(node.may_be_joined(key, false, 1));
  EXPECT_TRUE(node.may_be_joined(key, false, 2));
}

TEST(SiblingFields, MarksAndReasonsSurviveTheTrip) {
  http::Fields request;
  mesh::add_flags(request, {.join = true, .resume = true});
  EXPECT_EQ(request.wire(), "Dbdcm-Mesh: join, resume\r\n");
  EXPECT_TRUE(mesh::read_flags(request).resume);
  EXPECT_FALSE(mesh::read_flags(request).member);

  using Kind = mesh::SourceFailure::Kind;
  http::Fields refusal;
  refusal.add("Vary", "Accept-Language");
  for (const Kind kind : {Kind::false_hit, Kind::other_variant, Kind::unshareable}) {
    refusal.set(mesh::miss_field, mesh::miss_word(kind));
    EXPECT_EQ(mesh::read_refusal(refusal, request).kind, kind);
  }
}

}  // namespace
}  // namespace dbdcm::simulator
