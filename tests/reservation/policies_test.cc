#include "reservation/energy/policies.h"

#include "tests/reservation/outcome.h"

namespace slotshift {
namespace {

// Fails when a policy is added to the core's list and not to the API, or the other way round.
TEST(Policies, TheCoreAndTheApiHaveTheSameOnes) {
  const google::protobuf::EnumDescriptor& in_api = *v1::Policy_descriptor();
  ASSERT_EQ(in_api.value_count() - 1, SS_POLICY_COUNT);
  for (int i = 1; i < in_api.value_count(); ++i) {
    const auto policy = static_cast<v1::Policy>(in_api.value(i)->number());
    EXPECT_EQ(PolicyToApi(PolicyFromApi(policy).value_or(SS_POLICY_COUNT)), policy);
  }
}

TEST(Policies, ThoseOfALaterReleaseAreUnknown) {
  EXPECT_EQ(PolicyToApi(SS_POLICY_COUNT), v1::POLICY_UNSPECIFIED);
  EXPECT_FALSE(PolicyFromApi(static_cast<v1::Policy>(v1::Policy_MAX + 1)));
  EXPECT_FALSE(PolicyFromApi(v1::POLICY_UNSPECIFIED));
}

}  // namespace
}  // namespace slotshift
