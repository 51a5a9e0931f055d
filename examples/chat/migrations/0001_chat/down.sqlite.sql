DROP TABLE "users";

DROP TABLE "sessions";

DROP TABLE "limits";

DROP TABLE "rooms";

DROP TABLE "members";

DROP TABLE "messages";
