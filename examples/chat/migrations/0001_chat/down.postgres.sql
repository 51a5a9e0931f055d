ALTER TABLE "sessions" DROP CONSTRAINT "sessions_user_id_fkey_qc8gs8cv";

ALTER TABLE "members" DROP CONSTRAINT "members_room_id_fkey_qy5fym1j";

ALTER TABLE "members" DROP CONSTRAINT "members_user_id_fkey_1hfm21q1";

ALTER TABLE "messages" DROP CONSTRAINT "messages_room_id_fkey_1clgo6r1";

ALTER TABLE "messages" DROP CONSTRAINT "messages_user_id_fkey_uyf1wf1u";

DROP TABLE "users";

DROP TABLE "sessions";

DROP TABLE "limits";

DROP TABLE "rooms";

DROP TABLE "members";

DROP TABLE "messages";
