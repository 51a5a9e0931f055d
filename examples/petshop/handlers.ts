/** The shop's own code. Generating `api/` again never touches it. */

import type { Handlers, PetInput } from "./api/mod.ts";

export interface Shop {
  pets: (PetInput & { id: number })[];
}

const ROOM = 1000;

export const handlers: Handlers<Shop> = {
  listPets({ query: { kinds, limit } }, { pets }) {
    return {
      status: 200,
      body: pets.filter(({ kind }) => kinds?.includes(kind) ?? true).slice(0, limit),
    };
  },
  addPet({ body }, { pets }) {
    if (pets.length >= ROOM) return { status: 409 };
    const pet = { ...body, id: pets.length + 1 };
    pets.push(pet);
    return { status: 201, body: pet, headers: { Location: `/pets/${pet.id}` } };
  },
  showPet({ params }, { pets }) {
    const pet = pets.find(({ id }) => id === params.id);
    return pet ? { status: 200, body: pet } : { status: 404 };
  },
};
